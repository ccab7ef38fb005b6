package cluster

import (
	"fmt"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/data/source"
)

// mostSetbacks is how many workers one shard may fail on, or be lost with, in one round.
// It keeps a shard that kills its workers from going through all of them for ever.
const mostSetbacks = 8

// setbacks is what has gone wrong for a shard in a round.
type setbacks struct {
	failedOn []*member
	lostWith []*member
	changed  error         // the last worker's word that the data is no longer what it listed
	starved  time.Duration // with no worker to ask
}

// pardon lets a member whose data has changed again be asked for what it failed on.
func (x *exchange) pardon(m *member) {
	for i := range x.slots {
		s := &x.slots[i]
		s.failedOn = slices.DeleteFunc(s.failedOn, func(other *member) bool { return other == m })
	}
}

// workerFor returns who should answer for a shard now, or nil if nobody can yet.
func (c *Coordinator) workerFor(shard int) *member {
	s, p := &c.exchange.slots[shard], c.placements[shard]
	if m := p.owner; m != nil && m.live && !slices.Contains(s.failedOn, m) && (p.proven == m || m.holds(c.plan[shard])) {
		return m
	}
	if c.awake < c.steadyFrom || c.awake-c.lastHeard > doubtAfter {
		return nil
	}
	return c.lightest(shard, slices.DeleteFunc(c.untried(shard), func(m *member) bool { return !c.responsive(m) }))
}

// untried returns the live holders of a shard that have not failed on it in this round.
func (c *Coordinator) untried(shard int) []*member {
	return slices.DeleteFunc(c.holders(shard), func(m *member) bool { return slices.Contains(c.exchange.slots[shard].failedOn, m) })
}

// withdraw takes back the shards of a lost member. The next tick finds them new workers.
func (c *Coordinator) withdraw(m *member) {
	x := c.exchange
	if m.round == c.round {
		x.reopen(m, m.asked)
	}
	for _, shard := range x.awaited(m, m.asked) {
		x.excuse(m, shard)
		s := &x.slots[shard]
		// Those that came back were not killed by it.
		s.lostWith = append(slices.DeleteFunc(s.lostWith, func(other *member) bool { return other.live || other == m }), m)
		if len(s.lostWith) >= mostSetbacks {
			c.fail(fmt.Sprintf("%d workers in turn were lost while answering for %s: see whether they ran out of memory, and if so use more --shards",
				len(s.lostWith), c.nameShard(shard)))
		}
	}
}

// shardFailed decides whether another worker might do better.
func (c *Coordinator) shardFailed(m *member, shard int, f *failure) {
	s, proven := &c.exchange.slots[shard], c.placements[shard].proven
	c.exchange.excuse(m, shard)
	s.failedOn = append(s.failedOn, m)
	hopeless := c.cfg.Local || len(s.on) == 0 && len(c.untried(shard)) == 0 || len(s.failedOn) >= mostSetbacks
	switch {
	case f.Changed && !c.cfg.Local:
		s.changed = f.err(c.blame(m))
		if c.survey++; proven == m {
			c.placements[shard].proven = nil
		}
	case f.Usage && (hopeless || proven == nil || proven == m):
		c.halt(f.err(c.blame(m)))
		return
	case hopeless:
		c.fail(fmt.Sprintf("%s failed: %s%s", c.nameShard(shard), c.blame(m), f.Text))
		return
	}
	c.emit(Event{Kind: ShardFailed, Shard: shard, Worker: m.name, Detail: f.Text})
}

func (c *Coordinator) tickExchange() {
	x := c.exchange
	if !c.cfg.Local {
		c.backUpStragglers()
	}
	c.dispatch()
	var pending []string
	for _, m := range x.involved {
		if m.owed > 0 && c.halted == nil {
			pending = append(pending, m.name)
			c.chase(m)
		}
	}
	if elapsed := c.now.Sub(x.began); elapsed >= 2*CoordinatorTick && c.every(2*CoordinatorTick) {
		c.emit(Event{Kind: Working, Pending: pending, Shards: len(x.slots), Done: len(x.slots) - x.remaining, Duration: elapsed})
	}
	if c.halted == nil {
		c.chaseParts()
	}
	if c.halted == nil {
		c.awaitStarved()
		c.awaitMemory()
	}
}

// mayStillBeHeld reports whether a worker that has not failed on a shard, even a lost one,
// has listed its data.
func (c *Coordinator) mayStillBeHeld(shard int) bool {
	return slices.ContainsFunc(c.members, func(m *member) bool {
		return m.holds(c.plan[shard]) && !slices.Contains(c.exchange.slots[shard].failedOn, m)
	})
}

// awaitMemory counts the time that workers wait for other jobs' memory. The limit also ends
// the deadlock of two jobs that each fill a worker which the other needs.
func (c *Coordinator) awaitMemory() {
	for _, m := range c.members {
		if !m.live || m.awaitedMemory <= 0 || m.round != c.round || m.owed == 0 {
			m.memoryWait = 0
			continue
		}
		m.memoryWait += CoordinatorTick
		what := fmt.Sprintf("%d MiB of memory on %s, which other jobs hold", m.awaitedMemory>>20+1, m.name)
		if c.await(what, m.memoryWait, c.cfg.Wait) {
			c.fail(fmt.Sprintf("waited %v for %s: raise --wait, or the worker's --memory", c.cfg.Wait, what))
		}
	}
}

// chase probes a member whose reply is late. One whose heartbeats arrive while its
// requests or replies never do is given up on.
func (c *Coordinator) chase(m *member) {
	x := c.exchange
	if c.awake < m.probeAt || c.queueing() >= c.now.Sub(x.began) {
		return
	}
	if c.awake-m.advanced > max(c.cfg.Wait, 2*lostAfter)+slowLink*transferTime(min(c.traffic+x.delivered, maxPayload)+int64(m.inbound)) {
		c.giveUpOn(m)
		return
	}
	c.probe(m, x.awaited(m, m.asked), false)
	m.probeAt = c.awake + m.probeGap()
}

func (c *Coordinator) giveUpOn(m *member) {
	shards := c.exchange.awaited(m, m.asked)
	for i := 0; i < len(shards) && c.halted == nil; i++ {
		c.shardFailed(m, shards[i], &failure{Text: "its heartbeats arrive, but requests or replies do not; check the broker's limits and permissions"})
	}
}

// probeGap grows with a member's round trip, and with how long it has been computing.
func (m *member) probeGap() time.Duration {
	return min(probeAfter+2*m.lag+m.busyFor/4, probeAtMost)
}

// probe asks a member what became of its tasks, or to repeat their answers.
func (c *Coordinator) probe(m *member, shards []int, repeat bool) {
	r := &request{Session: c.session, Query: &query{Keys: c.exchange.keys}, Repeat: repeat}
	for _, shard := range shards {
		r.Tasks = append(r.Tasks, order{Index: shard})
	}
	c.post(Envelope{To: m.address, Message: c.stamp(&Message{Kind: KindProbe, Request: r}), Repeat: true})
}

// backUpStragglers also asks idle replicas for shards that take far longer than the rest.
func (c *Coordinator) backUpStragglers() {
	x := c.exchange
	usual := x.slowest
	if x.remaining == len(x.slots) {
		if usual = c.lastRound; usual == 0 {
			usual = 5 * stragglerAfter // nothing is known yet, and loading takes long
		}
	}
	patience := max(stragglerAfter, 3*usual)
	if c.now.Sub(x.began) < patience || c.awake < c.steadyFrom || !c.every(beatEvery) {
		return
	}
	occupied := func(m *member) bool {
		return !c.responsive(m) || m.round == c.round && (m.owed > len(m.batch) || m.owed >= m.cores)
	}
	for i := range x.slots {
		if s := &x.slots[i]; len(s.on) == 1 && c.awake-s.askedAt >= patience {
			if m := c.lightest(i, slices.DeleteFunc(c.untried(i), occupied)); m != nil {
				c.emit(Event{Kind: Straggler, Shard: i, From: s.on[0].name, Worker: m.name})
				c.ask(m, i)
			}
		}
	}
}

// awaitStarved counts the time that shards spend without a worker, and fails the job when
// one has waited too long.
func (c *Coordinator) awaitStarved() {
	x, longest, count := c.exchange, -1, 0
	for i := range x.slots {
		if s := &x.slots[i]; s.unasked() {
			if s.changed != nil && !c.mayStillBeHeld(i) {
				c.halt(s.changed)
				return
			}
			count++
			if s.starved += CoordinatorTick; longest < 0 || s.starved > x.slots[longest].starved {
				longest = i
			}
		}
	}
	if c.lacking = ""; count == 0 {
		return
	}
	if c.every(surveyEvery) {
		c.survey++
	}
	what := fmt.Sprintf("a worker that holds %s%s", c.nameShard(longest), c.whereabouts(longest))
	if count > 1 {
		what += fmt.Sprintf(", and for %d more", count-1)
	}
	if c.await(what, x.slots[longest].starved, c.cfg.Wait) && len(c.untried(longest)) == 0 {
		c.fail(fmt.Sprintf("waited %v (--wait) for %s: start a worker with that data, and check the broker", c.cfg.Wait, what))
	}
}

func (c *Coordinator) nameShard(shard int) string {
	return fmt.Sprintf("shard %d of %d (%v)", shard+1, len(c.plan), c.plan[shard])
}

// whereabouts says what is known of a shard that no live worker holds.
func (c *Coordinator) whereabouts(shard int) string {
	changed := func(s source.Source) bool { return !c.search.planned[s] && c.plan[shard].reads(s.Name) }
	for _, m := range c.members {
		if m.live && m.holding != nil {
			if i := slices.IndexFunc(m.holding.Sources, changed); i >= 0 {
				return fmt.Sprintf(" as it was when the job began; %s has changed on %s", m.holding.Sources[i].Name, m.name)
			}
		}
	}
	if owner := c.placements[shard].owner; owner != nil {
		return ", last on " + owner.name
	}
	return ""
}
