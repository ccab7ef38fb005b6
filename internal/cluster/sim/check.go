package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/data/source"
)

// ledger is what the checkers know. They stand between the machines and the job's two
// sides, and beside the network, and never look inside a machine.
type ledger struct {
	sources map[source.Source]int // all the data, numbered
	matches map[string][]source.Source

	computed     map[computation]bool
	sums         []*openSum // that coordinators are waiting for
	witnesses    int
	masks        usedMasks
	captured     map[uint64]bool // hashes of the job's states
	openSessions int

	sendTime, receiveTime time.Duration // of the coordinators' links, in this round
}

// computation is the hashes of a task and of an answer that a worker gave to it.
type computation struct{ task, answer uint64 }

func newLedger() ledger {
	return ledger{
		sources: map[source.Source]int{}, matches: map[string][]source.Source{},
		computed: map[computation]bool{}, captured: map[uint64]bool{}, masks: usedMasks{},
	}
}

// requestHash identifies what all shards are asked in a round.
func requestHash(e cluster.Exchange) uint64 {
	hashes := binary.LittleEndian.AppendUint64([]byte(e.Kind), xxh3.Hash(e.Common))
	for _, blob := range e.Context {
		hashes = binary.LittleEndian.AppendUint64(hashes, xxh3.Hash(blob.Data))
	}
	return xxh3.Hash(hashes)
}

func taskHash(request uint64, index int, shard cluster.Shard) uint64 {
	return xxh3.Hash(fmt.Append(nil, request, index, shard.Pieces))
}

// auditedSession notes every answer that a worker computes.
type auditedSession struct {
	cluster.Session
	world  *world
	on     *process
	closed bool
	// histories has a hash of all the requests that each shard has answered.
	histories map[int]uint64
}

func (w *world) auditedService(p *process) cluster.Service {
	return func(spec []byte, data source.Catalog) (cluster.Session, error) {
		session, err := w.problem.Service(spec, data)
		if err != nil {
			return nil, err
		}
		w.openSessions++
		s := &auditedSession{Session: session, world: w, on: p, histories: map[int]uint64{}}
		p.sessions = append(p.sessions, s)
		return s, nil
	}
}

// Answer must work on any replica, so no fault excuses an error but a cancellation.
func (s *auditedSession) Answer(ctx context.Context, task cluster.Task) (answer cluster.Answer, err error) {
	if s.closed {
		s.world.violate("%s answered from a session that it had closed", s.on.name)
		return nil, context.Canceled
	}
	err = errors.New("it panicked")
	defer func() {
		if err == nil {
			answer = s.note(task, answer)
		} else if ctx.Err() == nil && s.world.forecast != nil {
			s.world.violate("%s could not answer for shard %d: %v", s.on.name, task.Index+1, err)
		}
	}()
	return s.Session.Answer(ctx, task)
}

// note records an answer, and returns what the worker is to take for it.
func (s *auditedSession) note(task cluster.Task, answer cluster.Answer) cluster.Answer {
	w, request := s.world, requestHash(cluster.Exchange{Kind: task.Kind, Context: task.Context, Common: task.Common})
	s.histories[task.Index] = xxh3.Hash(fmt.Append(nil, s.histories[task.Index], request))
	switch answer := answer.(type) {
	case cluster.Encoded:
		w.computed[computation{taskHash(request, task.Index, task.Shard), xxh3.Hash(answer.Data)}] = true
	case summation.Summands:
		return w.witness(request, task, witnessed{reply: answer, history: s.histories[task.Index]})
	}
	return answer
}

func (s *auditedSession) Close() {
	if s.closed {
		s.world.violate("%s closed a session twice", s.on.name)
		return
	}
	s.Session.Close()
	s.Session, s.closed = nil, true
	s.world.openSessions--
}

// toldOfLaterTerm notes the terms that reach a worker, and reports whether a message is
// from a leader that it knows to be deposed.
func (p *process) toldOfLaterTerm(m *cluster.Message) bool {
	if m.Kind == cluster.KindAnnounce || m.Kind == cluster.KindEnd {
		p.terms[m.Job] = max(p.terms[m.Job], m.Term)
	}
	return m.Term < p.terms[m.Job]
}

// auditedCluster checks all that a job is told.
type auditedCluster struct {
	cluster.Cluster
	world   *world
	capture func() ([]byte, error)
	halted  bool // an exchange has failed
}

// runAudited runs the job, which under faults may fail only because an exchange did.
func (w *world) runAudited(c cluster.Cluster) (Result, error) {
	if wrong := w.checkPlan(w.truePlan(c.Shards())); wrong != "" {
		w.violate("the plan %s", wrong)
	}
	if state := c.Restored(); state != nil && !w.captured[xxh3.Hash(state)] {
		w.violate("the job was resumed from a state that it never had")
	}
	audited := &auditedCluster{Cluster: c, world: w}
	result, err := w.problem.Run(audited)
	if err != nil && !audited.halted && w.forecast != nil {
		w.violate("the job failed: %v", err)
	}
	return result, err
}

// checkPlan says what keeps a plan from covering all the data exactly once, if anything.
func (w *world) checkPlan(plan []cluster.Shard) string {
	seen, parts, lacking := map[source.Piece]bool{}, map[source.Source]int{}, 0
	for _, shard := range plan {
		for _, piece := range shard.Pieces {
			if parts[piece.Source] == 0 {
				parts[piece.Source] = piece.Parts
				lacking += piece.Parts
			}
			if _, known := w.sources[piece.Source]; !known || seen[piece] || piece.Parts != parts[piece.Source] {
				return fmt.Sprintf("counts rows of %s that it should not", piece.Source.Name)
			}
			seen[piece] = true
			lacking--
		}
	}
	if lacking > 0 || len(parts) < len(w.sources) {
		return "leaves out part of the data"
	}
	return ""
}

func (c *auditedCluster) Checkpoint(capture func() ([]byte, error)) {
	c.capture = capture
	c.Cluster.Checkpoint(func() ([]byte, error) {
		state, err := capture()
		if err != nil {
			c.world.violate("the job could not capture its state: %v", err)
		}
		c.world.captured[xxh3.Hash(state)] = true
		return state, err
	})
}

// Exchange accepts only answers that a worker computed for that very shard and request.
func (c *auditedCluster) Exchange(e cluster.Exchange) (answers [][]byte, err error) {
	w, plan := c.world, c.world.truePlan(c.Shards())
	err = c.round(e, func() (size int, err error) {
		answers, err = c.Cluster.Exchange(e)
		for _, answer := range answers {
			size += len(answer)
		}
		return size, err
	})
	if err == nil && len(answers) != len(plan) {
		w.violate("a round gave %d answers for %d shards", len(answers), len(plan))
		return answers, nil
	}
	request := requestHash(e)
	for i, answer := range answers {
		if !w.computed[computation{taskHash(request, i, plan[i]), xxh3.Hash(answer)}] {
			w.violate("the answer taken for shard %d was not computed for that shard in that round", i+1)
		}
	}
	return answers, err
}

// round sets off a round's faults and measures it. Run returns the size of the result.
func (c *auditedCluster) round(e cluster.Exchange, run func() (size int, err error)) error {
	w := c.world
	w.report.Exchanges++
	w.strike(w.report.Exchanges)
	w.sendTime, w.receiveTime = 0, 0
	before := w.report.Sent
	size, err := run()
	if err != nil {
		c.halted = true
		return err
	}
	w.report.Transferring += max(w.sendTime, w.receiveTime)
	if w.forecast == nil {
		w.report.Memory = max(w.report.Memory, c.memory(e)+int64(size)+w.report.Sent-before)
	}
	return nil
}

// memory is the size of the job's state and of one round's request.
func (c *auditedCluster) memory(e cluster.Exchange) int64 {
	size := len(e.Common)
	if c.capture != nil {
		state, _ := c.capture() // a state that cannot be captured counts for nothing
		size += len(state)
	}
	for _, blob := range e.Context {
		size += len(blob.Data)
	}
	return int64(size)
}
