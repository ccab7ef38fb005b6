package cluster

import (
	"cmp"

	"github.com/kedge/kedge/internal/cluster/summation"
)

// delivery is a worker's share in an attempt at a sum.
type delivery struct {
	route
	layout *layout
	shards []int
	// parts is nil until the shards have been added up. It has one for each reducer, or just
	// one for the coordinator.
	parts  []*part
	direct bool
}

// knownLayout is the latest layout that a worker has been sent.
type knownLayout struct {
	serial uint64
	*layout
	shards []int // the worker's own
}

// deliveryOn returns a worker's share in a route, or nil if it has none or lacks the layout.
func (k *knownLayout) deliveryOn(r *route, worker Address) *delivery {
	if r == nil {
		return nil
	}
	if r.Layout != nil && r.Serial > k.serial {
		*k = knownLayout{r.Serial, r.Layout, r.Layout.shardsOf(worker)}
	}
	if r.Serial != k.serial || len(k.shards) == 0 {
		return nil
	}
	return &delivery{route: *r, layout: k.layout, shards: k.shards}
}

// due reports whether the worker's shards are all answered, and have yet to be added up.
func (s *session) due() bool {
	if s.delivery == nil || s.delivery.parts != nil || s.query == nil || !s.query.Summed || s.site != nil && !s.site.isIn(s.query) {
		return false
	}
	for _, shard := range s.delivery.shards {
		if t := s.tasks[shard]; t == nil || t.answer == nil || t.answer.Failure != nil {
			return false
		}
	}
	return true
}

// addUp sums the worker's own shards, and cuts the sum into parts. No number of a summed
// reply leaves a worker except in these.
func (s *session) addUp() error {
	d, numbers := s.delivery, 0
	if s.site != nil {
		return s.addUpMasked()
	}
	tree := summation.NewTree(len(d.layout.Owners), summation.Whole)
	for _, shard := range d.shards {
		reply := s.tasks[shard].summands
		if err := tree.AddReply(shard, reply); err != nil {
			return err
		}
		numbers = max(numbers, reply.Numbers())
	}
	reducers := d.reducers(numbers, len(d.layout.Workers))
	parts := make([]*part, max(reducers, 1))
	for i := range parts {
		slice := summation.Slice{Index: i, Count: len(parts)}
		parts[i] = &part{Attempt: d.Attempt, Shards: len(d.layout.Owners), Slice: slice, Subtotals: tree.Subtotals(slice)}
		if parts[i].size() > maxPayload {
			return errTooLarge(parts[i].size())
		}
	}
	d.parts, d.direct = parts, reducers == 0
	return nil
}

// addUpMasked makes the one part that a site sends.
func (s *session) addUpMasked() error {
	d := s.delivery
	replies := make([]summation.Summands, len(d.shards))
	for i, shard := range d.shards {
		replies[i] = s.tasks[shard].summands
	}
	share, err := s.site.share(s.query, s.round, &d.route, replies)
	if err == nil {
		d.parts, d.direct = []*part{{Attempt: d.Attempt, Shards: len(d.layout.Owners), Slice: summation.Whole, Masked: share}}, true
	}
	return err
}

// directPart returns what the worker has sent straight to the coordinator, or nil.
func (d *delivery) directPart() *part {
	if d == nil || !d.direct {
		return nil
	}
	return d.parts[0]
}

// deliver adds up the worker's shards and sends the sum, with the answers that are unsent.
func (w *Worker) deliver(job *servedJob) {
	s := job.session
	if err := s.addUp(); err != nil {
		w.reply(job, &reply{Failure: failureOf(err)}, false)
		return
	}
	d := s.delivery
	if w.flush(job, d.directPart()); d.direct {
		return
	}
	// Each worker starts at another slice, so that they do not all queue for one reducer.
	first := d.shards[0] * len(d.parts) / len(d.layout.Owners)
	for i := range d.parts {
		w.sendPart(job, (first+i)%len(d.parts), false)
	}
}

func (w *Worker) sendPart(job *servedJob, slice int, repeat bool) {
	d := job.session.delivery
	if slice < 0 || slice >= len(d.parts) {
		return
	}
	m := &Message{Kind: KindPart, Job: job.id, Term: job.term, Round: job.session.round, Part: d.parts[slice]}
	switch to := d.layout.Workers[reducerOf(m.Part.Slice, len(d.layout.Workers))]; {
	case d.direct:
		w.reply(job, &reply{Part: m.Part}, repeat)
	case to == w.address:
		w.reduce(job, m)
	default:
		w.post(Envelope{To: to, Message: m, Repeat: repeat})
	}
}

// reduction is the slice that a worker adds up for all. It needs nothing but the parts, which
// may well arrive before the request does.
type reduction struct {
	round   uint64
	attempt int
	tree    *summation.Tree
	err     error
}

// reduce handles another worker's part of a slice, or the coordinator's question about it.
func (w *Worker) reduce(job *servedJob, m *Message) {
	p, r := m.Part, &job.reduction
	order := cmp.Or(cmp.Compare(m.Round, r.round), cmp.Compare(p.Attempt, r.attempt))
	if order > 0 {
		*r = reduction{round: m.Round, attempt: p.Attempt, tree: summation.NewTree(p.Shards, p.Slice)}
	}
	if order < 0 || p.Slice != r.tree.Slice() || m.Kind == KindPart && r.tree.Complete() {
		return
	}
	if r.err == nil {
		r.err = r.tree.Add(p.Subtotals)
	}
	var news reply
	switch {
	case r.err != nil:
		news.Failure = failureOf(r.err)
	case m.Kind == KindProbeSlice:
		// The probe may have crossed the total, so that is not repeated yet.
		news.Progress = &progress{Attempt: r.attempt, Slice: p.Slice.Index, Missing: r.tree.Missing()}
	case r.tree.Complete():
		news.Part = &part{Attempt: r.attempt, Shards: p.Shards, Slice: p.Slice, Subtotals: r.tree.Subtotals(p.Slice)}
	default:
		return
	}
	message := &Message{Kind: KindReply, Job: job.id, Term: job.term, Round: r.round, Reply: &news}
	w.post(Envelope{To: job.leader, Message: message, Repeat: m.Kind == KindRepeatSlice})
}
