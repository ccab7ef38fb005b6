package cluster

import (
	"slices"
	"time"

	"github.com/kedge/kedge/internal/cluster/summation"
)

// exchange is a round under way.
type exchange struct {
	Exchange
	keys      []string // of Context, which here starts with the spec
	resumable bool
	began     time.Time
	slots     []slot        // one for each shard
	remaining int           // of those that have no answer
	involved  []*member     // those who have been asked
	slowest   time.Duration // the wait for the latest answer so far

	sent, received int64 // by the coordinator
	delivered      int64 // of requests, counting the broker's copies

	summed     bool
	attempts   int
	collection *collection // nil in a gather, and between attempts

	finished bool
	answers  [][]byte           // of a gather
	total    summation.Summands // of a sum
}

// slot is one shard's part in a round.
type slot struct {
	answeredBy *member   // nil until it is answered
	numbers    int       // the length of its reply, in a sum
	on         []*member // who is working on it: its owner, and perhaps one more
	askedAt    time.Duration
	setbacks
}

// share is one member's part in a round.
type share struct {
	round    uint64 // the rest is stale unless this is the current round
	asked    []int  // every shard that was asked of it
	owed     int    // how many of those are still awaited from it
	batch    []int  // shards about to be asked of it
	spent    WorkerTime
	probeAt  time.Duration
	busyFor  time.Duration // as of the last probe that found it at work
	repaired bool          // a message was lost, so this round says nothing of its lag
	advanced time.Duration // when it last showed progress
	inbound  int           // bytes of answers that it says are on their way
}

func (c *Coordinator) beginExchange(call Call) {
	c.round++
	c.checkTimeLimit()
	e := call.exchange
	if e.Context = append([]Blob{c.spec}, e.Context...); e.size() > maxPayload {
		c.halt(errTooLarge(e.size()))
	}
	if c.halted != nil {
		return
	}
	c.beginRound(newExchange(e, call.summed, call.resumable, len(c.plan)))
}

func newExchange(e Exchange, summed, resumable bool, shards int) *exchange {
	x := &exchange{Exchange: e, summed: summed, resumable: resumable, slots: make([]slot, shards), remaining: shards}
	if !summed {
		x.answers = make([][]byte, shards)
	}
	for _, blob := range e.Context {
		x.keys = append(x.keys, blob.Key)
	}
	return x
}

func (c *Coordinator) beginRound(x *exchange) {
	c.exchange, x.began = x, c.now
	if c.newcomers {
		c.rebalance()
	}
	c.publishRound()
}

func (e Exchange) size() int {
	size := len(e.Common)
	for _, blob := range e.Context {
		size += len(blob.Data)
	}
	return size
}

// count notes a request of which so many copies were sent, to so many workers.
func (x *exchange) count(size, copies, workers int) {
	x.sent += int64(size) * int64(copies)
	x.delivered += int64(size) * int64(workers)
}

// unasked reports whether the shard has no answer, and nobody is working on one.
func (s *slot) unasked() bool { return s.answeredBy == nil && len(s.on) == 0 }

// askOwners finds a worker for every shard that has none, if there is one.
func (c *Coordinator) askOwners() {
	for i := range c.exchange.slots {
		if c.exchange.slots[i].unasked() {
			if m := c.workerFor(i); m != nil {
				c.assign(i, m)
				c.ask(m, i)
			}
		}
	}
}

// dispatch sends the requests for shards that are given a worker in the middle of a round.
func (c *Coordinator) dispatch() {
	c.askOwners()
	for _, m := range c.exchange.involved {
		if len(m.batch) > 0 {
			c.request(m, m.batch, false)
			m.batch = nil
		}
	}
}

// ask adds a shard to the request that dispatch will send to a member.
func (c *Coordinator) ask(m *member, shard int) {
	x := c.exchange
	if m.round != c.round {
		m.share = share{round: c.round, spent: WorkerTime{Worker: m.name}}
		x.involved = append(x.involved, m)
	}
	s := &x.slots[shard]
	s.on, s.askedAt = append(s.on, m), c.awake
	m.asked, m.batch = append(m.asked, shard), append(m.batch, shard)
	m.owed++
	m.advanced = c.awake
}

// awaits reports whether a member's answer for a shard is still wanted.
func (x *exchange) awaits(m *member, shard int) bool {
	return shard >= 0 && shard < len(x.slots) && slices.Contains(x.slots[shard].on, m)
}

// awaited returns those of the shards for which a member's answer is still wanted.
func (x *exchange) awaited(m *member, shards []int) []int {
	shards = slices.DeleteFunc(slices.Clone(shards), func(i int) bool { return !x.awaits(m, i) })
	slices.Sort(shards)
	return slices.Compact(shards)
}

// excuse stops waiting for a member's answer for a shard.
func (x *exchange) excuse(m *member, shard int) {
	s := &x.slots[shard]
	s.on = slices.DeleteFunc(s.on, func(other *member) bool { return other == m })
	m.owed--
}

func (c *Coordinator) hearReply(from Address, r *reply) {
	x, m := c.exchange, c.byAddress[from]
	if m == nil || !m.live || m.round != c.round || x.finished {
		return
	}
	c.hear(m)
	if m.inbound = min(r.Bytes, maxPayload); r.Busy || len(r.Answers) > 0 {
		m.advanced = c.awake
	}
	if r.Busy {
		m.busyFor = c.now.Sub(x.began)
	}
	for _, a := range r.Answers {
		x.received += int64(len(a.Data))
		switch {
		case !x.awaits(m, a.Index) || c.halted != nil:
		case a.Failure != nil:
			c.shardFailed(m, a.Index, a.Failure)
		default:
			c.accept(m, a)
		}
	}
	switch {
	case c.halted != nil:
	case r.Failure != nil:
		c.halt(r.Failure.err(c.blame(m)))
	case r.Part != nil:
		c.hearPart(m, r.Part)
	case r.Progress != nil:
		c.hearProgress(r.Progress)
	default:
		c.repair(m, r)
	}
	c.collect()
}

// repair acts on what a member says was lost on the way to it, or on the way back.
func (c *Coordinator) repair(m *member, r *reply) {
	x := c.exchange
	if lost := x.awaited(m, r.Sent); len(lost) > 0 {
		m.repaired = true
		c.probe(m, lost, true)
	}
	x.reopen(m, r.Missing)
	if missing := x.awaited(m, r.Missing); len(missing) > 0 {
		m.blobs = slices.DeleteFunc(m.blobs, func(b cachedBlob) bool { return slices.Contains(r.Lacks, b.Key) })
		for _, shard := range missing {
			m.knows[shard] = false
		}
		m.repaired, c.layout.published = true, false
		c.emit(Event{Kind: Retried, Worker: m.name})
		c.request(m, missing, true)
	}
}

// accept takes a shard's first answer. The shard stays with whoever gave it.
func (c *Coordinator) accept(m *member, a answer) {
	x := c.exchange
	s := &x.slots[a.Index]
	for _, working := range s.on {
		working.owed--
	}
	s.answeredBy, s.on, s.numbers = m, nil, min(a.Numbers, summation.MaxNumbers)
	if x.remaining--; !x.summed {
		x.answers[a.Index], x.finished = a.Data, x.remaining == 0
	}
	x.slowest, c.lastAnswer = c.now.Sub(x.began), c.awake
	c.traffic = max(c.traffic, x.delivered+x.received)
	c.assign(a.Index, m)
	c.placements[a.Index].proven = m
	m.spent.Shards++
	m.spent.Compute, m.spent.Elapsed = max(m.spent.Compute, a.Took), x.slowest
	if !m.repaired {
		m.lag = min(max(x.slowest-max(m.spent.Compute, m.busyFor), 0), probeAtMost/4)
	}
}

func (c *Coordinator) endExchange() *Return {
	x := c.exchange
	c.exchange, c.lacking, c.lastRound, c.traffic = nil, "", x.slowest, x.delivered+x.received
	c.hasResult = c.hasResult || x.resumable
	times := make([]WorkerTime, 0, len(x.involved))
	for _, m := range x.involved {
		if m.spent.Shards > 0 {
			times = append(times, m.spent)
		}
	}
	c.emit(Event{Kind: RoundDone, Duration: x.slowest, Times: times, Shards: len(x.slots), Sent: x.sent, Received: x.received})
	return &Return{answers: x.answers, total: x.total}
}
