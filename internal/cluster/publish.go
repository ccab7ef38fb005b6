package cluster

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/summation"
)

const (
	// With up to fewWorkers, the extra hop of adding in slices costs more than it saves.
	fewWorkers = 3
	// directBytes of replies in all reach the coordinator in about the time of a hop in a data centre.
	directBytes = 32 << 10
	// sliceBytes is the smallest slice: more slices spread the load, and each costs every
	// worker a message.
	sliceBytes = 4 << 10
)

// memberLayout is a layout as the coordinator keeps it.
type memberLayout struct {
	serial    uint64
	owners    []*member // by shard, or nil
	workers   []*member
	message   *layout
	published bool // its workers are taken to have it
}

// layOut makes a layout of the shards' owners, unless the last one still holds.
func (c *Coordinator) layOut(owners []*member) {
	if c.layout.message != nil && slices.Equal(owners, c.layout.owners) {
		return
	}
	l := memberLayout{serial: c.layout.serial + 1, owners: owners, message: &layout{Owners: make([]int32, len(owners))}}
	places := map[*member]int32{nil: -1}
	for shard, m := range owners {
		if _, placed := places[m]; !placed {
			places[m] = int32(len(l.workers))
			l.workers, l.message.Workers = append(l.workers, m), append(l.message.Workers, m.address)
		}
		l.message.Owners[shard] = places[m]
	}
	c.layout = l
}

// nextRoute begins an attempt at the round over the present layout.
func (c *Coordinator) nextRoute() *route {
	x, workers := c.exchange, len(c.layout.workers)
	x.attempts++
	r := route{Attempt: x.attempts, Serial: c.layout.serial}
	switch {
	case c.cfg.Masked:
		r.Window = c.window(x.Kind)
	case !x.summed || c.cfg.Local || c.awake < c.directUntil || workers < 2:
	case c.cfg.AlwaysSlice:
		r.Grain = 1
	case workers > fewWorkers:
		inOneHop := min(c.roundTrip.Seconds()/2*usualBandwidth, 8*summation.MaxNumbers)
		r.Direct, r.Grain = max(directBytes, int(inOneHop))/8/workers, sliceBytes/8
	}
	if x.summed {
		x.collection = &collection{route: r, shares: mask.Sum{Window: r.Window}}
	}
	if !c.layout.published {
		r.Layout, c.layout.published = c.layout.message, true
	}
	return &r
}

// publishRound gives every shard that it can a worker, and sends the request to all at once.
func (c *Coordinator) publishRound() {
	c.askOwners()
	owners := make([]*member, len(c.plan))
	for i, s := range c.exchange.slots {
		if len(s.on) > 0 {
			owners[i] = s.on[0]
		}
	}
	c.layOut(owners)
	r := request{Session: c.session, Query: c.queryFor(c.layout.workers...), Route: c.nextRoute()}
	for _, m := range c.layout.workers {
		if tasks := slices.DeleteFunc(c.orders(m, m.batch), func(o order) bool { return o.Pieces == nil }); len(tasks) > 0 {
			c.send(m.address, &Message{Kind: KindRequest, Request: &request{Session: c.session, Tasks: tasks}})
		}
		m.batch, m.probeAt = nil, c.awake+m.probeGap()+transferTime(r.Query.size())
	}
	c.exchange.count(r.Query.size(), c.publish(&r), len(c.layout.workers))
}

// publish sends a request to the workers of the layout, and returns how many copies it sent.
// The broker makes the copies, unless most of them would go to workers that have no use for one.
func (c *Coordinator) publish(r *request) (copies int) {
	workers := c.layout.workers
	if len(workers) > 1 && 4*len(workers) > c.live {
		c.send(Workers, &Message{Kind: KindRequest, Request: r})
		return 1
	}
	for _, m := range workers {
		c.send(m.address, &Message{Kind: KindRequest, Request: r})
	}
	return len(workers)
}

// queryFor returns the round's query, with the blobs that any of the members lacks.
func (c *Coordinator) queryFor(members ...*member) *query {
	x := c.exchange
	q := &query{Keys: x.keys, Kind: x.Kind, Common: x.Common, Summed: x.summed, Nonces: c.nonces()}
	for _, blob := range x.Context {
		lacked := false
		for _, m := range members {
			lacked = m.blobs.add(Blob{Key: blob.Key}, len(blob.Data)) || lacked
		}
		if lacked {
			q.Blobs = append(q.Blobs, blob)
		}
	}
	for _, m := range members {
		m.blobs.use(x.keys)
	}
	return q
}

// orders names shards to a member, with the pieces of those that are new to it.
func (c *Coordinator) orders(m *member, shards []int) []order {
	orders := make([]order, len(shards))
	for k, shard := range shards {
		if orders[k].Index = shard; !m.knows[shard] {
			m.knows[shard], orders[k].Pieces = true, c.plan[shard].Pieces
		}
	}
	return orders
}

// request sends one member all that it needs to answer for some shards.
func (c *Coordinator) request(m *member, shards []int, repeat bool) {
	r := &request{Session: c.session, Query: c.queryFor(m), Tasks: c.orders(m, shards)}
	c.post(Envelope{To: m.address, Message: c.stamp(&Message{Kind: KindRequest, Request: r}), Repeat: repeat})
	c.exchange.count(r.Query.size(), 1, 1)
	m.probeAt = c.awake + m.probeGap() + transferTime(r.Query.size())
}
