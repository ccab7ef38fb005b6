package cluster

import (
	"fmt"
	"slices"
	"time"
)

// exchange is a round under way.
type exchange struct {
	Exchange
	keys      []string // of Context, which here starts with the spec
	resumable bool
	began     time.Time
	slots     []slot // one for each shard
	answers   [][]byte
	remaining int
	involved  []*member     // those who have been asked
	slowest   time.Duration // the wait for the latest answer so far

	sent, received int64
}

// slot is one shard's part in a round.
type slot struct {
	done    bool
	on      []*member // who is working on it: its owner, and perhaps one more
	askedAt time.Duration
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

func (c *Coordinator) beginExchange(e Exchange, resumable bool) {
	c.round++
	c.checkTimeLimit()
	e.Context = append([]Blob{c.spec}, e.Context...)
	if err := e.check(len(c.plan)); err != nil {
		c.halt(err)
	}
	if c.halted != nil {
		return
	}
	n := len(c.plan)
	x := &exchange{Exchange: e, resumable: resumable, began: c.now, slots: make([]slot, n), answers: make([][]byte, n), remaining: n}
	for _, blob := range e.Context {
		x.keys = append(x.keys, blob.Key)
	}
	c.exchange = x
	if c.newcomers {
		c.rebalance()
	}
	c.dispatch()
}

func (e Exchange) check(shards int) error {
	if e.Own != nil && len(e.Own) != shards {
		return fmt.Errorf("an exchange has requests for %d shards, and the plan has %d", len(e.Own), shards)
	}
	largest := 0
	for _, own := range e.Own {
		largest = max(largest, len(own))
	}
	if size := e.sharedSize() + largest; size > maxPayload {
		return fmt.Errorf("one shard's request takes %d MiB, and a message holds %d: use fewer features", size>>20, maxPayload>>20)
	}
	return nil
}

func (e Exchange) sharedSize() int {
	size := len(e.Common)
	for _, blob := range e.Context {
		size += len(blob.Data)
	}
	return size
}

func (e Exchange) own(shard int) []byte {
	if e.Own == nil {
		return nil
	}
	return e.Own[shard]
}

// dispatch asks for every shard that nobody is working on, if somebody can.
func (c *Coordinator) dispatch() {
	x := c.exchange
	for i := range x.slots {
		if s := &x.slots[i]; !s.done && len(s.on) == 0 {
			if m := c.workerFor(i); m != nil {
				c.assign(i, m)
				c.ask(m, i)
			}
		}
	}
	for _, m := range x.involved {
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

// request sends shards' tasks to a member, with whatever else it lacks, in one message
// unless they do not fit.
func (c *Coordinator) request(m *member, shards []int, repeat bool) {
	x := c.exchange
	r := &request{Session: c.session, Keys: x.keys, Kind: x.Kind, Common: x.Common}
	size := len(x.Common)
	for _, blob := range x.Context {
		if m.blobs.add(Blob{Key: blob.Key}, len(blob.Data)) {
			r.Blobs = append(r.Blobs, blob)
			size += len(blob.Data)
		}
	}
	m.blobs.use(x.keys)
	for ; len(shards) > 0 && size+len(x.own(shards[0])) <= maxPayload; shards = shards[1:] {
		o := order{Index: shards[0], Own: x.own(shards[0])}
		if !m.knows[o.Index] {
			m.knows[o.Index], o.Pieces = true, c.plan[o.Index].Pieces
		}
		r.Tasks = append(r.Tasks, o)
		size += len(o.Own)
	}
	c.post(Envelope{To: m.address, Message: c.stamp(&Message{Kind: KindRequest, Request: r}), Repeat: repeat})
	x.sent += int64(size)
	m.probeAt = c.awake + m.probeGap() + transferTime(size)
	if len(shards) > 0 {
		c.request(m, shards, repeat)
	}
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
	if m == nil || !m.live || m.round != c.round {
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
	if c.halted == nil {
		c.repair(m, r)
	}
}

// repair acts on what a member says was lost on the way to it, or on the way back.
func (c *Coordinator) repair(m *member, r *reply) {
	x := c.exchange
	if lost := x.awaited(m, r.Sent); len(lost) > 0 {
		m.repaired = true
		c.probe(m, lost, true)
	}
	if missing := x.awaited(m, r.Missing); len(missing) > 0 {
		m.blobs = slices.DeleteFunc(m.blobs, func(b cachedBlob) bool { return slices.Contains(r.Lacks, b.Key) })
		for _, shard := range missing {
			m.knows[shard] = false
		}
		m.repaired = true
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
	s.done, s.on, x.answers[a.Index] = true, nil, a.Data
	x.remaining--
	x.slowest, c.lastAnswer = c.now.Sub(x.began), c.awake
	c.traffic = max(c.traffic, x.sent+x.received)
	c.assign(a.Index, m)
	c.placements[a.Index].proven = m
	m.spent.Shards++
	m.spent.Compute, m.spent.Elapsed = max(m.spent.Compute, a.Took), x.slowest
	if !m.repaired {
		m.lag = min(max(x.slowest-max(m.spent.Compute, m.busyFor), 0), probeAtMost/4)
	}
}

func (c *Coordinator) endExchange() [][]byte {
	x := c.exchange
	c.exchange, c.lacking, c.lastRound, c.traffic = nil, "", x.slowest, x.sent+x.received
	c.hasResult = c.hasResult || x.resumable
	times := make([]WorkerTime, 0, len(x.involved))
	for _, m := range x.involved {
		if m.spent.Shards > 0 {
			times = append(times, m.spent)
		}
	}
	c.emit(Event{Kind: RoundDone, Duration: x.slowest, Times: times, Shards: len(x.slots), Sent: x.sent, Received: x.received})
	return x.answers
}
