package cluster

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/summation"
)

// collection is one attempt to bring a round's sum together, over the coordinator's present
// layout. It is given up when a worker is lost, or may compute an answer a second time. The
// next attempt then uses the answers that workers still have.
type collection struct {
	route
	trees    []*summation.Tree // by slice, once a part has said how many there are
	complete int
	// A masked sum has these in place of trees.
	shares  mask.Sum
	sharers []*member

	// These are set once every shard has been answered.
	answered          bool
	numbers           int
	lacking           []int      // by slice: the shards that its reducer last said it lacks
	stuck             []progress // of reducers that have received nothing between two probes
	advanced          time.Duration
	probedAt, probeAt time.Duration
}

// hearPart takes a reducer's total, or a worker's own subtotals.
func (c *Coordinator) hearPart(m *member, p *part) {
	x, k := c.exchange, c.exchange.collection
	x.received += int64(p.size())
	if k == nil || p.Attempt != k.Attempt {
		return
	}
	if c.cfg.Masked {
		c.hearShare(m, p.Masked)
		return
	}
	if k.trees == nil {
		for i := range p.Slice.Count {
			k.trees = append(k.trees, summation.NewTree(len(c.plan), summation.Slice{Index: i, Count: p.Slice.Count}))
		}
	}
	if p.Slice.Count != len(k.trees) || k.trees[p.Slice.Index].Complete() {
		return
	}
	tree := k.trees[p.Slice.Index]
	if err := tree.Add(p.Subtotals); err != nil {
		c.halt(err)
		return
	}
	if c.noteProgress(); !tree.Complete() {
		return
	}
	if k.complete++; k.complete == len(k.trees) {
		total, err := summation.Join(k.trees...)
		if c.halt(err); err == nil {
			c.finishSum(total)
		}
	}
}

// noteProgress puts off asking after the parts that have not arrived.
func (c *Coordinator) noteProgress() {
	k := c.exchange.collection
	c.lastAnswer, k.advanced, k.probeAt = c.awake, c.awake, c.awake+c.collectGap(0)
}

// finishSum ends the round. Each shard stays with the worker whose answer was counted.
func (c *Coordinator) finishSum(total summation.Summands) {
	x := c.exchange
	x.total, x.collection, x.finished, x.slowest = total, nil, true, c.now.Sub(x.began)
	for shard, m := range c.layout.owners {
		if m != nil {
			c.assign(shard, m)
			c.placements[shard].proven = m
		}
	}
}

// collect acts once every shard has been answered. It begins another attempt if the present
// one cannot succeed: it was given up, others have answered than it expects, or the workers
// have cut replies of different lengths into different slices.
func (c *Coordinator) collect() {
	x := c.exchange
	if x == nil || !x.summed || x.finished || x.remaining > 0 || x.collection != nil && x.collection.answered {
		return
	}
	owners, shortest, longest := make([]*member, len(x.slots)), math.MaxInt, 0
	for i, s := range x.slots {
		owners[i], shortest, longest = s.answeredBy, min(shortest, s.numbers), max(longest, s.numbers)
	}
	k, workers := x.collection, len(c.layout.workers)
	if k == nil || !slices.Equal(owners, c.layout.owners) || k.reducers(shortest, workers) != k.reducers(longest, workers) {
		c.layOut(owners)
		c.layout.published = false
		r := c.nextRoute()
		k = x.collection
		r.Numbers, k.Numbers = longest, longest
		c.emit(Event{Kind: SumRepeated})
		c.publish(&request{Session: c.session, Route: r})
	}
	k.answered, k.numbers, k.lacking = true, longest, make([]int, k.reducers(longest, len(c.layout.workers)))
	if c.cfg.Masked {
		k.numbers = k.Window.Bytes(longest) / 8
	}
	k.advanced, k.probeAt = c.awake, c.awake+c.collectGap(0)
}

// reopen gives up the attempt, and awaits again those of the shards that a member has answered.
func (x *exchange) reopen(m *member, shards []int) {
	if !x.summed || x.finished {
		return
	}
	for _, shard := range shards {
		if shard < 0 || shard >= len(x.slots) {
			continue
		}
		if s := &x.slots[shard]; s.answeredBy == m {
			s.answeredBy, s.on = nil, []*member{m}
			m.owed++
			m.spent.Shards--
			x.remaining++
		}
		if x.awaits(m, shard) {
			x.collection = nil
		}
	}
}

// collectGap is how long to wait before asking after parts that have been stalled so long.
func (c *Coordinator) collectGap(stalled time.Duration) time.Duration {
	return min(probeAfter+2*c.roundTrip+stalled/4, probeAtMost) + transferTime(2*8*c.exchange.collection.numbers)
}

// chaseParts asks after the parts of a sum whose shards have all been answered.
func (c *Coordinator) chaseParts() {
	// Messages that share a link arrive together, so none may show until several have passed.
	const sharing = 8
	k := c.exchange.collection
	if k == nil || !k.answered {
		return
	}
	// While any part still arrives, the others may only be waiting their turn.
	if k.advanced < k.probedAt {
		c.askToResend(k.stuck...)
	}
	if k.stuck = nil; c.awake < k.probeAt {
		return
	}
	stalled := c.awake - k.advanced
	slowest := slowLink * transferTime(8*int64(k.numbers)*int64(min(len(c.layout.workers), sharing)))
	k.probedAt, k.probeAt = c.awake, c.awake+c.collectGap(stalled)
	switch sliced := len(k.lacking) > 0; {
	case sliced && stalled > lostAfter+doubtAfter+slowest:
		c.avoidPeers(c.awake+max(time.Minute, 10*stalled), "their messages to each other do not arrive")
	case sliced:
		for i := range k.lacking {
			c.probeReducer(i, false)
		}
	case stalled > max(c.cfg.Wait, 2*lostAfter)+slowest:
		shard := c.missingFromWhole()[0].First
		m := c.layout.owners[shard]
		c.exchange.reopen(m, m.asked)
		c.giveUpOn(m)
	default:
		c.askToResend(progress{Missing: c.missingFromWhole()})
	}
}

// missingFromWhole returns the shards whose subtotals have not come straight to the coordinator.
func (c *Coordinator) missingFromWhole() []summation.Range {
	if c.cfg.Masked {
		return c.missingShares()
	}
	if trees := c.exchange.collection.trees; len(trees) == 1 {
		return trees[0].Missing()
	}
	return []summation.Range{{End: len(c.plan)}}
}

// avoidPeers has the workers send straight to the coordinator until the given time.
func (c *Coordinator) avoidPeers(until time.Duration, why string) {
	if until <= c.directUntil {
		return
	}
	c.directUntil = until
	c.emit(Event{Kind: SumsDirect, Detail: fmt.Sprintf(
		"the workers cannot add up among themselves, as %s; for large jobs, grant them the subjects that docs/security.md lists", why)})
	if x := c.exchange; x != nil && x.collection != nil && x.collection.Grain > 0 {
		x.collection = nil
		c.collect()
	}
}

// probeReducer asks how far a slice that has not arrived has come, or to repeat its total.
func (c *Coordinator) probeReducer(index int, repeat bool) {
	k := c.exchange.collection
	slice := summation.Slice{Index: index, Count: len(k.lacking)}
	if len(k.trees) == slice.Count && k.trees[index].Complete() {
		return
	}
	kind := KindProbeSlice
	if repeat {
		kind = KindRepeatSlice
	}
	reducer := c.layout.workers[reducerOf(slice, len(c.layout.workers))]
	c.send(reducer.address, &Message{Kind: kind, Part: &part{Attempt: k.Attempt, Shards: len(c.plan), Slice: slice}})
}

// hearProgress takes a reducer's answer to a probe.
func (c *Coordinator) hearProgress(p *progress) {
	k := c.exchange.collection
	if k == nil || p.Attempt != k.Attempt || p.Slice < 0 || p.Slice >= len(k.lacking) {
		return
	}
	lacking := 0
	for _, gap := range p.Missing {
		lacking += gap.End - gap.First
	}
	switch before := k.lacking[p.Slice]; {
	case lacking == 0:
		c.probeReducer(p.Slice, true)
	case lacking == before:
		k.stuck = append(k.stuck, *p)
	case lacking < before || before == 0:
		k.lacking[p.Slice], k.advanced = lacking, c.awake
	}
}

// askToResend has the owners of missing shards send those parts again. They are given the
// whole route, which may be what they missed.
func (c *Coordinator) askToResend(stuck ...progress) {
	lost := map[*member][]int{}
	for _, p := range stuck {
		for _, gap := range p.Missing {
			for shard := max(gap.First, 0); shard < min(gap.End, len(c.plan)); shard++ {
				if m := c.layout.owners[shard]; !slices.Contains(lost[m], p.Slice) {
					lost[m] = append(lost[m], p.Slice)
				}
			}
		}
	}
	r := c.exchange.collection.route
	r.Layout = c.layout.message
	for _, m := range c.layout.workers {
		if len(lost[m]) > 0 {
			c.emit(Event{Kind: Retried, Worker: m.name})
			resend := &request{Session: c.session, Route: &r, Resend: lost[m]}
			c.post(Envelope{To: m.address, Message: c.stamp(&Message{Kind: KindRequest, Request: resend}), Repeat: true})
		}
	}
}
