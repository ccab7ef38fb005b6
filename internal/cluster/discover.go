package cluster

import (
	"fmt"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// discovery is the search for workers before the first round.
//
// It ends with a roll call: every live worker must answer an announcement made after the
// last of them joined. Otherwise a worker that had just restarted would count twice, and
// the job could start without another one's data.
type discovery struct {
	quiet    time.Duration // since a worker last joined
	lastJoin uint64        // the beat at that time
	called   uint64        // the beat of the latest roll call
	present  int           // so many leading members have answered it, or are lost

	restoredBytes int
	planned       map[source.Source]bool
}

func (d *discovery) joined(beat uint64) { d.quiet, d.lastJoin, d.present = 0, beat, 0 }

func (c *Coordinator) beginDiscovery() {
	c.phase = discovering
	if c.cfg.TimeLimit > 0 && c.deadline.IsZero() {
		c.deadline = c.now.Add(c.cfg.TimeLimit)
	}
	c.announce()
}

// wanted is the number of workers without which the job cannot start. A resumed job knows
// its shards, and waits for those rather than for a number.
func (c *Coordinator) wanted() int {
	if c.plan != nil && c.search.quiet >= settleTime {
		return 1
	}
	return max(c.cfg.Workers, 1)
}

// callRoll reports whether the roll call has just been completed.
func (c *Coordinator) callRoll() bool {
	d := &c.search
	if c.live < c.wanted() || d.present == len(c.members) {
		return false
	}
	for ; d.present < len(c.members); d.present++ {
		if m := c.members[d.present]; m.live && (m.holding == nil || m.beat < d.called) {
			return false
		}
	}
	if d.called <= d.lastJoin {
		c.announce()
		d.called, d.present = c.beat, 0
		return false
	}
	return true
}

func (c *Coordinator) tickDiscovery() {
	d := &c.search
	d.quiet += CoordinatorTick
	c.callRoll()
	switch {
	case c.live < c.wanted():
		what := "a worker"
		if c.cfg.Workers > 1 {
			what = fmt.Sprintf("%d workers, of which %d joined", c.cfg.Workers, c.live)
		}
		c.awaitWorkers(what, "start workers on the same broker")
	case d.present < len(c.members):
		// No limit: hashing large files takes long, and a worker that dies is lost.
		c.await(c.members[d.present].name+" to list its data", d.quiet, 0)
	default:
		c.tryToStart()
	}
}

func (c *Coordinator) awaitWorkers(what, remedy string) {
	if c.await(what, c.search.quiet, c.cfg.Wait) {
		c.fail(fmt.Sprintf("waited %v for %s: %s, or raise --wait", c.cfg.Wait, what, remedy))
	}
}

// tryToStart starts the job if the workers that answered the roll call are enough.
func (c *Coordinator) tryToStart() {
	var holders []*member
	for _, m := range c.members {
		if m.live && m.holding.Failure != nil {
			c.halt(m.holding.Failure.err(c.blame(m)))
			return
		}
		if m.live && len(m.holding.Sources) > 0 {
			holders = append(holders, m)
		}
	}
	settled := c.search.quiet >= settleTime || c.cfg.Local
	switch {
	case !settled && (c.cfg.Workers == 0 || len(holders) < c.cfg.Workers):
	case c.cfg.Masked && holders != nil && !c.seatSites(holders):
	case c.cfg.Masked && holders == nil && c.plan != nil:
		c.awaitWorkers("the sites", "start their workers")
	case c.plan != nil:
		c.resume(holders)
	case c.awaitLostData(holders):
	default:
		if err := c.checkPatterns(holders); err == nil {
			c.planAfresh(holders)
		} else if settled {
			c.halt(err)
		}
	}
}

// awaitLostData reports whether some data is known only from a worker since lost.
func (c *Coordinator) awaitLostData(holders []*member) bool {
	for _, lost := range c.members {
		if lost.live || lost.holding == nil {
			continue
		}
		for _, s := range lost.holding.Sources {
			if !slices.ContainsFunc(holders, func(m *member) bool { return m.holding.has[s] }) {
				c.awaitWorkers(fmt.Sprintf("%s, which only the lost worker %s held", s.Name, lost.name), "start that worker again")
				return true
			}
		}
	}
	return false
}

func (c *Coordinator) checkPatterns(holders []*member) error {
	if !slices.ContainsFunc(c.members, func(m *member) bool { return m.live && !m.holding.NoService }) {
		return usage.Errorf("no worker serves %q: start workers that were built with it", c.cfg.Service)
	}
	matched := map[string]bool{}
	for _, m := range holders {
		for _, pattern := range m.holding.Matched {
			matched[pattern] = true
		}
	}
	for _, pattern := range c.cfg.Patterns {
		switch {
		case matched[pattern]:
		case c.cfg.Local:
			return usage.Errorf("no file matches %q: check the path", pattern)
		default:
			return usage.Errorf("no worker holds %q (%d answered): name data relative to the workers' --data, "+
				"and give --workers if more are still starting", pattern, c.live)
		}
	}
	return nil
}

func (c *Coordinator) planAfresh(holders []*member) {
	offers := make([]offer, len(holders))
	for i, m := range holders {
		offers[i] = offer{m.holding.inventory, m.cores}
	}
	if c.cfg.WholeFiles {
		c.plan = wholeFilePlan(offers)
	} else {
		c.plan = c.cfg.Division.plan(offers, c.cfg.Shards)
	}
	c.search.planned = sourcesOf(c.plan)
	c.run()
	if c.store != nil && c.halted == nil {
		c.keep(nil, 0) // a successor then waits for this data, whichever workers it finds
	}
}

func (c *Coordinator) resume(holders []*member) {
	c.search.planned = sourcesOf(c.plan)
	if difference := c.otherData(holders); difference != "" {
		c.halt(usage.Errorf("job %q was started on other data (%s): restore the data to resume it, or start again with --fresh",
			c.job.Name, difference))
		return
	}
	c.emit(Event{Kind: Resumed, Bytes: int64(c.search.restoredBytes)})
	c.run()
}

// otherData says how the data differs from the checkpoint's, if it does. A standby minds
// no extra data, as its leader has already left that out. Missing data is waited for,
// unless no other worker can come.
func (c *Coordinator) otherData(holders []*member) string {
	for _, m := range holders {
		if extra := c.unplanned(m); extra != "" && !c.sawLeader {
			return c.blame(m) + extra
		}
	}
	for i, shard := range c.plan {
		if c.cfg.Local && len(c.holders(i)) == 0 {
			return fmt.Sprintf("not all of %v is there", shard)
		}
	}
	return ""
}

func (c *Coordinator) run() {
	c.phase, c.lacking, c.newcomers = running, "", false
	c.session = c.settings[:16] + fingerprint(c.plan)[:16]
	if c.cfg.Masked {
		c.halt(c.dealShards())
	}
	c.emit(Event{Kind: Planned, Shards: len(c.plan), Workers: c.live, Bytes: c.placeAll()})
}

// unplanned describes the first of a member's sources that the plan lacks, if any.
func (c *Coordinator) unplanned(m *member) string {
	i := slices.IndexFunc(m.holding.Sources, func(s source.Source) bool { return !c.search.planned[s] })
	if i < 0 {
		return ""
	}
	name := m.holding.Sources[i].Name
	if slices.ContainsFunc(c.plan, func(s Shard) bool { return s.reads(name) }) {
		return name + " differs from the file of that name in the plan"
	}
	return name + " was not there when the plan was made"
}

// blame is the prefix of an error that comes from a member.
func (c *Coordinator) blame(m *member) string {
	if c.cfg.Local {
		return ""
	}
	return "worker " + m.name + ": "
}
