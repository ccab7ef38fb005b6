package cluster

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/usage"
)

// seating is the sites of a masked job, as its coordinator knows them.
type seating struct {
	seats []seat // in the order of their keys
	// windows has what the last sum of each kind needed.
	windows map[RequestKind]mask.Window
}

// seat is one site. Only its member answers for its shards.
type seat struct {
	member *member
	nonce  string // the member's, when the sites last started anew
	shards []int
}

// seatSites reports whether all the sites that mask together are there, and agree on who they are.
func (c *Coordinator) seatSites(holders []*member) bool {
	first := holders[0]
	for _, m := range holders {
		if m.card == nil || !slices.Equal(m.card.Circle, first.card.Circle) {
			c.halt(usage.Errorf("workers %s and %s do not list the same sites under peers: give every site's policy the keys of all", first.name, m.name))
			return false
		}
	}
	c.seats, c.windows = nil, map[RequestKind]mask.Window{}
	for _, key := range first.card.Circle {
		hasKey := func(m *member) bool { return m.live && m.card != nil && m.card.Key == key }
		if i := slices.IndexFunc(holders, hasKey); i >= 0 {
			c.seats = append(c.seats, seat{member: holders[i]})
		} else if i := slices.IndexFunc(c.members, hasKey); i >= 0 {
			c.halt(errIdleSite(c.members[i], first))
			return false
		} else {
			c.awaitSite(key, first, len(holders))
			return false
		}
	}
	c.halt(c.checkCopies())
	return c.halted == nil
}

func errIdleSite(idle, peer *member) error {
	return usage.Errorf("worker %s has no file that matches, and %s has it under peers: a masked job takes data from every site", idle.name, peer.name)
}

func (c *Coordinator) awaitSite(key mask.PublicKey, peer *member, present int) {
	what, remedy := fmt.Sprintf("the site with the key %v, which %s has under peers", key, peer.name), "start its worker, or take it out of every site's policy"
	if c.plan == nil && c.cfg.Workers > 0 && c.cfg.Workers < len(peer.card.Circle) && present >= c.cfg.Workers {
		c.halt(usage.Errorf("--workers %d leaves out %s: %s", c.cfg.Workers, what, remedy))
	} else {
		c.awaitWorkers(what, remedy)
	}
}

// checkCopies refuses a file that two sites hold. Without masks those would be replicas.
func (c *Coordinator) checkCopies() error {
	holder := map[uint64]*member{}
	for _, s := range c.seats {
		for i, marks := range s.member.holding.Marks[:min(len(s.member.holding.Marks), len(s.member.holding.Sources))] {
			for _, mark := range marks {
				if other := holder[mark]; other != nil && other != s.member {
					return usage.Errorf("workers %s and %s hold the same %s, which a masked job would count twice: leave it at one site",
						other.name, s.member.name, s.member.holding.Sources[i].Name)
				}
				holder[mark] = s.member
			}
		}
	}
	return nil
}

// dealShards gives each shard of the plan to its site.
func (c *Coordinator) dealShards() error {
	for shard := range c.plan {
		i := slices.IndexFunc(c.seats, func(s seat) bool { return s.member.holds(c.plan[shard]) })
		if i < 0 {
			return usage.Errorf("none of the sites that mask together holds %v: a site is one worker, with a key of its own and all of its files", c.plan[shard])
		}
		c.seats[i].shards = append(c.seats[i].shards, shard)
	}
	for _, s := range c.seats {
		if s.shards == nil {
			return usage.Errorf("job %q was started without worker %s: start again with --fresh", c.job.Name, s.member.name)
		}
	}
	c.startAnew()
	return nil
}

// mayAnswer reports whether a member can be given shards.
func (c *Coordinator) mayAnswer(m *member) bool {
	return m.live && (!c.cfg.Masked || slices.ContainsFunc(c.seats, func(s seat) bool { return s.member == m }))
}

// reseat follows a heartbeat, which may be from a site that has come back without its state.
func (c *Coordinator) reseat(m *member) {
	i := slices.IndexFunc(c.seats, func(s seat) bool { return m.card != nil && s.member.card.Key == m.card.Key })
	if i < 0 {
		return
	}
	s := &c.seats[i]
	if !s.member.live && !slices.ContainsFunc(s.shards, func(shard int) bool { return !m.holds(c.plan[shard]) }) {
		s.member = m
		for _, shard := range s.shards {
			c.assign(shard, m)
		}
	}
	if s.member.card.Nonce != s.nonce {
		c.startAnew()
	}
}

// startAnew has every site drop its state, and repeats the round under way. If only the site that
// lost its state answered differently, the change in a total would be that one site's.
func (c *Coordinator) startAnew() {
	for i := range c.seats {
		s := &c.seats[i]
		s.nonce, s.member.knows, s.member.blobs = s.member.card.Nonce, map[int]bool{}, nil
	}
	c.session, c.layout.published = fingerprint(fmt.Sprint(c.session, c.nonces(), c.round)), false
	if x := c.exchange; x != nil && !x.finished {
		c.round++
		again := newExchange(x.Exchange, x.summed, x.resumable, len(c.plan))
		for i, s := range x.slots {
			again.slots[i].lostWith = s.lostWith
		}
		c.beginRound(again)
	}
}

func (s *seating) nonces() (nonces []string) {
	for _, seat := range s.seats {
		nonces = append(nonces, seat.nonce)
	}
	return nonces
}

func (s *seating) window(kind RequestKind) mask.Window { return cmp.Or(s.windows[kind], mask.Usual) }

// hearShare takes a site's share of the present attempt. If the total needs a wider window, the
// next attempt has that.
func (c *Coordinator) hearShare(m *member, share *mask.Share) {
	x, k := c.exchange, c.exchange.collection
	if share == nil {
		c.halt(ErrShape)
		return
	}
	if slices.Contains(k.sharers, m) {
		return
	}
	k.sharers = append(k.sharers, m)
	c.noteProgress()
	var total summation.Summands
	err := k.shares.Add(*share)
	if err == nil && len(k.sharers) == len(c.seats) {
		total, c.windows[x.Kind], err = k.shares.Open()
		x.collection = nil
	}
	if c.halt(err); total != nil {
		c.finishSum(total)
	}
}

// missingShares returns a shard of each site whose share has not come.
func (c *Coordinator) missingShares() (missing []summation.Range) {
	for _, s := range c.seats {
		if !slices.Contains(c.exchange.collection.sharers, s.member) {
			missing = append(missing, summation.Range{First: s.shards[0], End: s.shards[0] + 1})
		}
	}
	return missing
}
