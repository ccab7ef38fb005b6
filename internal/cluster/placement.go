package cluster

import (
	"cmp"
	"slices"
)

// placement is where a shard is answered, from one round to the next.
type placement struct {
	size      int64
	owner     *member // nil until a holder is found; it may be lost
	proven    *member // the last that answered for the shard
	displaced bool    // it left a lost worker, and may move again to even the load
}

// placeAll gives each shard an owner, those with the fewest holders first, and returns the
// size of the data.
func (c *Coordinator) placeAll() (total int64) {
	c.placements = make([]placement, len(c.plan))
	order, choices := make([]int, len(c.plan)), make([]int, len(c.plan))
	for i, shard := range c.plan {
		order[i], choices[i] = i, len(c.holders(i))
		c.placements[i].size = shard.Size()
		total += c.placements[i].size
	}
	slices.SortStableFunc(order, func(i, j int) int {
		return cmp.Or(cmp.Compare(choices[i], choices[j]), cmp.Compare(c.placements[j].size, c.placements[i].size))
	})
	for _, i := range order {
		if m := c.lightest(i, c.holders(i)); m != nil {
			c.placements[i].owner = m
			m.load += c.placements[i].weight()
		}
	}
	c.formRuns()
	return total
}

// formRuns deals the shards of replicas again, as many to each as it has, but in runs. A
// worker can add up only neighbouring shards, and sends a subtotal for each subtree of them.
// Shards of uneven sizes stay as they are if runs would make the load less even.
func (c *Coordinator) formRuns() {
	counts, replicas := map[*member]int{}, map[*holding][]*member{}
	for _, p := range c.placements {
		if p.owner != nil {
			if counts[p.owner]++; counts[p.owner] == 1 {
				replicas[p.owner.holding] = append(replicas[p.owner.holding], p.owner)
			}
		}
	}
	dealt, loads := slices.Clone(c.placements), map[*member]int64{}
	for i, p := range dealt {
		if p.owner == nil {
			continue
		}
		queue := replicas[p.owner.holding]
		m := queue[0]
		if counts[m]--; counts[m] == 0 {
			replicas[m.holding] = queue[1:]
		}
		dealt[i].owner = m
		loads[m] += p.weight()
	}
	var before, after float64
	for _, m := range c.members {
		before, after = max(before, float64(m.load)/float64(m.cores)), max(after, float64(loads[m])/float64(m.cores))
	}
	if after <= evenEnough*before {
		c.placements = dealt
		for _, m := range c.members {
			m.load = loads[m]
		}
	}
}

// holders returns the live members that hold a shard.
func (c *Coordinator) holders(shard int) []*member {
	var holders []*member
	var last *holding // replicas share one, so one look often settles them all
	holds := false
	for _, m := range c.members {
		if m.holding != last {
			last, holds = m.holding, m.holds(c.plan[shard])
		}
		if holds && c.mayAnswer(m) {
			holders = append(holders, m)
		}
	}
	return holders
}

// lightest returns the candidate that would have the least data for each core, or nil.
func (c *Coordinator) lightest(shard int, candidates []*member) *member {
	if len(candidates) == 0 {
		return nil
	}
	return slices.MinFunc(candidates, func(a, b *member) int {
		if order := cmp.Compare(c.loadWith(a, shard), c.loadWith(b, shard)); order != 0 {
			return order
		}
		return cmp.Compare(a.name, b.name)
	})
}

func (c *Coordinator) loadWith(m *member, shard int) float64 {
	load := m.load
	if p := c.placements[shard]; p.owner != m {
		load += p.weight()
	}
	return float64(load) / float64(m.cores)
}

// weight is never zero, so that empty shards are spread too.
func (p placement) weight() int64 { return p.size + 1 }

func (c *Coordinator) assign(shard int, to *member) {
	p := &c.placements[shard]
	if p.owner == to {
		return
	}
	if p.owner != nil {
		p.owner.load -= p.weight()
		p.displaced = p.displaced || !p.owner.live
		c.emit(Event{Kind: ShardMoved, Shard: shard, From: p.owner.name, Worker: to.name})
	}
	p.owner = to
	to.load += p.weight()
}

// rebalance lets workers that have joined relieve those who took in displaced shards.
// Other shards stay put, as a move costs a load.
func (c *Coordinator) rebalance() {
	c.newcomers = false
	for i, p := range c.placements {
		if !p.displaced || !p.owner.live {
			continue
		}
		m := c.lightest(i, slices.DeleteFunc(c.holders(i), func(m *member) bool { return !c.responsive(m) }))
		if m != nil && evenEnough*c.loadWith(m, i) < c.loadWith(p.owner, i) {
			c.assign(i, m)
		}
	}
}
