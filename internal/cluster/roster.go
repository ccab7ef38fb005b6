package cluster

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/data/source"
)

// roster is what a coordinator knows of the workers. Its maps are never ranged over.
type roster struct {
	members   []*member // in the order met
	byAddress map[Address]*member
	live      int
	holdings  map[string]*holding // by the hash of the inventory

	beat, survey uint64        // as last announced
	announced    time.Time     // when that was
	roundTrip    time.Duration // the shortest from an announcement to a heartbeat
	lastHeard    time.Duration // from anyone
	steadyFrom   time.Duration // no shard moves before this
	lastAnswer   time.Duration
	traffic      int64 // bytes of the last round, or of this one if more
	loaded       int64 // bytes, by all members
	newcomers    bool  // workers have joined since the last round began
}

func newRoster() roster {
	return roster{byAddress: map[Address]*member{}, holdings: map[string]*holding{}}
}

// member is one process of a worker. A restarted worker is a new member.
type member struct {
	address Address
	name    string
	cores   int
	live    bool
	heard   time.Duration
	beat    uint64
	listing string    // the hash of its latest inventory
	holding *holding  // nil until an inventory has arrived
	card    *siteCard // nil unless it is a site of a masked job

	awaitedMemory int64         // bytes, as of its last heartbeat
	memoryWait    time.Duration // how long that has lasted

	load   int64         // bytes of the shards that it owns
	loaded int64         // bytes that it has loaded
	blobs  blobCache     // those it has been sent
	knows  map[int]bool  // the shards whose pieces it has been sent
	lag    time.Duration // of its last reply, beyond the time spent computing
	share                // of the current round
}

// holding is an inventory, shared by all members that have the same one.
type holding struct {
	*inventory // nil while it is being asked for
	asked      time.Duration
	has        map[source.Source]bool
}

func (m *member) holds(shard Shard) bool {
	return m.holding != nil && !slices.ContainsFunc(shard.Pieces, func(p source.Piece) bool { return !m.holding.has[p.Source] })
}

func (c *Coordinator) announce() {
	c.beat, c.announced = c.beat+1, c.now
	c.announceTo(Workers)
}

func (c *Coordinator) announceTo(to Address) {
	c.send(to, &Message{Kind: KindAnnounce, Announce: &announcement{
		Service: c.cfg.Service, Patterns: c.cfg.Patterns, Beat: c.beat, Survey: c.survey, Masked: c.cfg.Masked,
	}})
}

func (c *Coordinator) hearHeartbeat(from Address, h *heartbeat) {
	m := c.byAddress[from]
	if m == nil {
		m = &member{address: from, name: cmp.Or(h.Name, string(from)), cores: h.Cores, knows: map[int]bool{}}
		c.members, c.byAddress[from] = append(c.members, m), m
	}
	if h.Beat < m.beat {
		return // overtaken by a later one, or by its farewell
	}
	m.beat, m.awaitedMemory, m.card = h.Beat, h.AwaitedMemory, cmp.Or(h.Site, m.card)
	c.hear(m)
	if took := c.now.Sub(c.announced); h.Beat == c.beat && (c.roundTrip == 0 || took < c.roundTrip) {
		c.roundTrip = max(took, time.Nanosecond)
	}
	if h.Isolated {
		c.avoidPeers(math.MaxInt64, "the broker denies "+m.name+" the subjects for it")
	}
	if !m.live {
		m.live, c.newcomers = true, true
		c.live++
		c.search.joined(c.beat)
		c.emit(Event{Kind: WorkerJoined, Worker: m.name, Workers: c.live})
	}
	c.hearLoaded(m, h.Loaded)
	if h.Listing != "" {
		c.learnInventory(m, h)
	}
	if c.phase == discovering && c.callRoll() {
		c.tryToStart()
	} else if c.phase == running {
		c.reseat(m)
	}
}

// hear notes a sign of life. When all have been silent, the fault was the network's, and
// the first to come back must not be given the shards of those just behind it.
func (c *Coordinator) hear(m *member) {
	if c.awake-c.lastHeard > doubtAfter && c.phase == running {
		c.steadyFrom = c.awake + reconnectTime
	}
	m.heard, c.lastHeard = c.awake, c.awake
}

func (c *Coordinator) learnInventory(m *member, beat *heartbeat) {
	m.listing = beat.Listing
	h := c.holdings[m.listing]
	if h == nil {
		h = &holding{asked: -beatEvery}
		c.holdings[m.listing] = h
	}
	switch {
	case h.inventory != nil:
		c.setHolding(m, h)
	case beat.Inventory != nil:
		h.inventory, h.has = beat.Inventory, make(map[source.Source]bool, len(beat.Inventory.Sources))
		for _, s := range h.Sources {
			h.has[s] = true
		}
		c.setHolding(m, h)
		for i := 0; h.asked >= 0 && i < len(c.members); i++ {
			if replica := c.members[i]; replica.listing == m.listing {
				c.setHolding(replica, h)
			}
		}
	case c.awake-h.asked >= beatEvery:
		h.asked = c.awake
		c.send(m.address, &Message{Kind: KindAskInventory})
	}
}

func (c *Coordinator) setHolding(m *member, h *holding) {
	if m.holding == h {
		return
	}
	m.holding, c.newcomers = h, true
	if c.phase != running {
		return
	}
	if extra := c.unplanned(m); extra != "" {
		c.emit(Event{Kind: DataIgnored, Worker: m.name, Detail: fmt.Sprintf(
			"%s, so the job does not use it; --workers makes a job wait for all its workers", extra)})
	}
	if c.exchange != nil {
		c.exchange.pardon(m)
	}
}

func (c *Coordinator) hearLeave(from Address) {
	if m := c.byAddress[from]; m != nil && m.live {
		m.beat = c.beat + 1
		c.lose(m, "it was stopped")
	}
}

func (c *Coordinator) loseSilentWorkers() {
	patience := lostAfter + min(c.queueing(), c.cfg.Wait)
	if c.cfg.Local {
		patience = max(patience, c.cfg.Wait)
	}
	for _, m := range c.members {
		if m.live && c.awake-m.heard > patience {
			c.lose(m, fmt.Sprintf("no heartbeat for %v", c.awake-m.heard))
		}
	}
}

// queueing is how long a message might be held up behind the rounds' own. While answers
// keep arriving, taking that for a fault would only add to the queue.
func (c *Coordinator) queueing() time.Duration {
	if c.awake-c.lastAnswer > doubtAfter {
		return 0
	}
	return slowLink * transferTime(c.traffic)
}

func (c *Coordinator) lose(m *member, why string) {
	m.live = false
	c.live--
	c.emit(Event{Kind: WorkerLost, Worker: m.name, Workers: c.live, Detail: why})
	if c.exchange != nil {
		c.withdraw(m)
	}
}

// responsive reports whether a member can be trusted with more work.
func (c *Coordinator) responsive(m *member) bool { return m.live && c.awake-m.heard <= doubtAfter }
