package cluster

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster/lockstep"
	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// askBundle carries several summed requests in one round.
var askBundle = Sum[[]bundled, []summation.Summands]{Kind: "bundle"}

type bundled struct {
	Kind RequestKind
	// Context has the places of the request's blobs in the bundle's context.
	Context []int
	Common  wire.Bytes
}

// Together runs so many strands of a job, which share their rounds: each round carries the next
// summed request of every strand that has not returned. A strand is sequential code with a link
// of its own, and only one runs at a time. The first error ends them all.
//
// A session answers such rounds with [Unbundle] and [Bundle].
func Together(link *Link, count int, strand func(index int, link *Link) error) (failed error) {
	lockstep.Run(count, func(index int, wait func(*pendingSum)) {
		own := *link
		own.Cluster = strandCluster{link.Cluster, link, wait}
		if err := strand(index, &own); failed == nil {
			failed = err
		}
	}, func(pending []*pendingSum) {
		if failed == nil {
			failed = sumAll(link, pending)
		}
		for _, p := range pending {
			p.err = failed
		}
	})
	return failed
}

type pendingSum struct {
	Exchange
	total summation.Summands
	err   error
}

// strandCluster makes a strand's sums wait for those of the others.
type strandCluster struct {
	Cluster
	shared *Link
	wait   func(*pendingSum)
}

// Exchange takes a round of its own, as gathered replies cannot share one.
func (c strandCluster) Exchange(e Exchange) ([][]byte, error) {
	answers, err := c.Cluster.Exchange(e)
	if err == nil {
		c.shared.Rounds++
	}
	return answers, err
}

func (c strandCluster) Sum(e Exchange) (summation.Summands, error) {
	p := &pendingSum{Exchange: e}
	c.wait(p)
	return p.total, p.err
}

func sumAll(link *Link, pending []*pendingSum) (err error) {
	if len(pending) == 1 {
		pending[0].total, err = link.Cluster.Sum(pending[0].Exchange)
	} else {
		err = sumBundle(link.Cluster, pending)
	}
	if err == nil {
		link.Rounds++
	}
	return err
}

func sumBundle(c Cluster, pending []*pendingSum) error {
	var context []Blob
	requests := make([]bundled, len(pending))
	for i, p := range pending {
		requests[i] = bundled{Kind: p.Kind, Common: p.Common}
		for _, blob := range p.Context {
			place := slices.IndexFunc(context, func(b Blob) bool { return b.Key == blob.Key })
			if place < 0 {
				place, context = len(context), append(context, blob)
			}
			requests[i].Context = append(requests[i].Context, place)
		}
	}
	totals, err := askBundle.Ask(&Link{Cluster: c, Limit: math.MaxInt}, requests, context...)
	if err != nil || len(totals) != len(pending) {
		return cmp.Or(err, ErrShape)
	}
	for i, p := range pending {
		p.total = totals[i]
	}
	return nil
}

// Unbundle returns the task of each strand that shares a round, or else the task itself.
func Unbundle(task Task) ([]Task, error) {
	if task.Kind != askBundle.Kind {
		return []Task{task}, nil
	}
	requests, err := askBundle.Request(task)
	if err != nil || len(requests) < 2 {
		return nil, cmp.Or(err, ErrShape)
	}
	tasks := make([]Task, len(requests))
	for i, r := range requests {
		tasks[i] = task
		tasks[i].Kind, tasks[i].Common, tasks[i].Context = r.Kind, r.Common, nil
		for _, place := range r.Context {
			if place < 0 || place >= len(task.Context) {
				return nil, ErrShape
			}
			tasks[i].Context = append(tasks[i].Context, task.Context[place])
		}
	}
	return tasks, nil
}

// Bundle makes one answer of those to the tasks that Unbundle returned.
func Bundle(answers []Answer) (Answer, error) {
	if len(answers) == 1 {
		return answers[0], nil
	}
	replies := make([]summation.Summands, len(answers))
	for i, answer := range answers {
		var summed bool
		if replies[i], summed = answer.(summation.Summands); !summed {
			return nil, ErrShape
		}
	}
	return askBundle.Reply(replies)
}
