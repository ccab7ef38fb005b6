package sim

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

// Faults says how rough a trial is. The seed decides whom they strike, when and how long.
type Faults struct {
	// These are the chances that a message is lost, arrives twice, is overtaken by later
	// ones, and is held up for as much as several seconds.
	Loss, Duplication, Reordering, Delay float64
	// CheckpointCrashes is the chance that a coordinator crashes while it saves one.
	CheckpointCrashes float64
	// These are how many times each happens, if the job lasts.
	Partitions, BrokerOutages, SlowNodes, Freezes, WorkerCrashes, CoordinatorCrashes int
	// SlowLinks is how many times a coordinator's checkpoints come to take many seconds of its link.
	SlowLinks int
}

func (f Faults) validate() error {
	for _, chance := range []float64{f.Loss, f.Duplication, f.Reordering, f.Delay, f.CheckpointCrashes} {
		if !(chance >= 0 && chance <= 1) {
			return usage.Errorf("%v is not the chance of a fault: give a number between 0 and 1", chance)
		}
	}
	for _, count := range []int{f.Partitions, f.BrokerOutages, f.SlowNodes, f.Freezes, f.WorkerCrashes, f.CoordinatorCrashes, f.SlowLinks} {
		if count < 0 || count > 1000 {
			return usage.Errorf("%d is not a number of faults: give one between 0 and 1000", count)
		}
	}
	return nil
}

// weather is the faults of one run.
type weather struct {
	faults      Faults
	strikes     map[int][]func() // by the exchange that they follow; never ranged over
	partitions  []partition
	slowLinks   map[*host]slowLink // never ranged over
	alwaysSlice bool               // the workers add up among themselves, although the problem is small
	stagger     time.Duration      // over which the processes start
	drag        time.Duration      // added to tasks, so that a small job lasts long enough to be hit

	healAt      time.Duration // when all faults end
	calmAt      time.Duration // when their effects must have worn off
	healed      bool
	longestTask time.Duration
}

// partition keeps the hosts inside from being heard by the rest, the store included, or
// from hearing them, or both. With nobody inside it is an outage of the broker.
type partition struct {
	inside     []*host
	mute, deaf bool
	peersOnly  bool // it stops only what workers send to each other
	until      time.Duration
}

const (
	longestDelay = 6 * time.Second
	// recoveryTime is how long after the faults a job may still fail because of them.
	recoveryTime = 15 * time.Second
)

// drawFaults leaves out each kind half the time: some bugs show only when others are absent.
func (w *world) drawFaults() Faults {
	chance := func(most float64) float64 { return float64(w.rng.IntN(2)) * w.rng.Float64() * most }
	count := func(most int) int { return w.rng.IntN(2) * (1 + w.rng.IntN(most)) }
	return Faults{
		Loss: chance(0.25), Duplication: chance(0.3), Reordering: chance(0.5), Delay: chance(0.1), CheckpointCrashes: chance(0.3),
		Partitions: count(3), BrokerOutages: count(2), SlowNodes: count(3), Freezes: count(3), WorkerCrashes: count(4), CoordinatorCrashes: count(3),
		SlowLinks: count(2),
	}
}

// planWeather ties each fault to an exchange of the job, so that it strikes however
// quickly the job runs.
func (w *world) planWeather() {
	if w.cfg.Faults != nil {
		w.faults = *w.cfg.Faults
	} else {
		w.faults = w.drawFaults()
	}
	if w.forecast == nil || w.faults == (Faults{}) {
		w.healed = true
		return
	}
	if w.cfg.Replicas == 0 {
		w.cfg.Replicas = w.rng.IntN(4)
	}
	w.alwaysSlice = w.chance(0.7)
	exchanges := w.forecast.Exchanges
	w.stagger, w.drag = w.upTo(2*time.Second), w.upTo(10*time.Second)/time.Duration(max(exchanges, 1))
	w.healAt = 2*w.forecast.Elapsed + 20*time.Second + w.upTo(2*time.Minute)
	w.calmAt = w.healAt + recoveryTime
	w.after(w.healAt, w.heal)
	w.strikes, w.slowLinks = map[int][]func(){}, map[*host]slowLink{}
	plan := func(times int, fault func()) {
		for range times {
			at := w.rng.IntN(exchanges + 1)
			w.strikes[at] = append(w.strikes[at], fault)
		}
	}
	plan(w.faults.Partitions, w.splitNetwork)
	plan(w.faults.BrokerOutages, w.stopBroker)
	plan(w.faults.SlowNodes, w.slowWorker)
	plan(w.faults.SlowLinks, w.slowDownLink)
	plan(w.faults.Freezes, w.freeze)
	plan(w.faults.WorkerCrashes, func() { w.crashWorker(w.anyWorker()) })
	plan(w.faults.CoordinatorCrashes, func() { w.crashCoordinator(w.anyCoordinator()) })
}

// deadline allows every coordinator to run the whole job after the healing, slowly.
func (w *world) deadline() time.Duration {
	if w.forecast == nil {
		return math.MaxInt64
	}
	run := w.forecast.Elapsed + w.drag*time.Duration(w.forecast.Exchanges)
	return w.calmAt + 2*time.Minute + 10*run*time.Duration(w.cfg.Coordinators*w.cfg.Workers)
}

// strike sets off the faults that follow an exchange, during about the next round.
func (w *world) strike(exchange int) {
	for _, fault := range w.strikes[exchange] {
		w.after(w.upTo(w.drag+4*w.cfg.Latency), func() {
			if !w.healed {
				fault()
			}
		})
	}
}

// heal ends all faults, and starts whatever is down.
func (w *world) heal() {
	if w.healed {
		return
	}
	w.trace("network", "heals")
	w.healed, w.partitions = true, nil
	for _, h := range w.hosts() {
		w.boot(h)
	}
}

// spell draws how long a fault lasts: from a blink to beyond the job's patience.
func (w *world) spell() time.Duration {
	const shortest, longest = 0.2, 2 * float64(wait/time.Second)
	return min(seconds(shortest*math.Pow(longest/shortest, w.rng.Float64())), w.healAt-w.now)
}

func (w *world) inject(fault string, h *host, lasts time.Duration) {
	w.report.Faults[fault]++
	who := "network"
	if h != nil {
		who = h.name
	}
	if lasts > 0 {
		fault += " for " + lasts.Round(time.Millisecond).String()
	}
	w.trace(who, "FAULT: %s", fault)
}

func (w *world) anyWorker() *host { return w.workers[w.rng.IntN(len(w.workers))] }

// anyCoordinator is most often the leader.
func (w *world) anyCoordinator() *host {
	if leader := w.processes[w.store.lease.Holder]; leader != nil && w.chance(0.7) {
		return leader.host
	}
	return w.coordinators[w.rng.IntN(len(w.coordinators))]
}

func (w *world) anyHost() *host {
	if w.chance(0.5) {
		return w.anyWorker()
	}
	return w.anyCoordinator()
}

func (w *world) splitNetwork() {
	way := w.rng.IntN(4)
	p := partition{mute: way != 0, deaf: way != 1, peersOnly: w.chance(0.2), until: w.now + w.spell()}
	var names []string
	for range 1 + w.rng.IntN(3) {
		if h := w.anyHost(); !slices.Contains(p.inside, h) {
			p.inside, names = append(p.inside, h), append(names, h.name)
		}
	}
	w.partitions = append(w.partitions, p)
	w.inject("partition", nil, p.until-w.now)
	w.trace("network", "cuts off %s (unheard: %v, unhearing: %v, only from workers: %v)", strings.Join(names, ", "), p.mute, p.deaf, p.peersOnly)
}

func (w *world) stopBroker() {
	lasts := w.spell()
	w.partitions = append(w.partitions, partition{until: w.now + lasts})
	w.inject("broker outage", nil, lasts)
}

func (w *world) slowWorker() {
	h := w.anyWorker()
	h.slowUntil, h.slowness = w.now+w.spell(), 2+200*w.rng.Float64()
	w.inject("slow node", h, h.slowUntil-w.now)
}

func (w *world) freeze() {
	if h := w.anyHost(); h.process != nil {
		h.frozenUntil = max(h.frozenUntil, w.now+w.spell())
		w.inject("freeze", h, h.frozenUntil-w.now)
	}
}

// orderly is the chance that a crash is a signal that the process gets to act on.
const orderly = 0.25

func (w *world) crashWorker(h *host) {
	p := h.process
	if p == nil {
		return
	}
	if w.chance(orderly) && w.now >= h.frozenUntil {
		w.inject("worker stop", h, 0)
		w.within(p, func() { p.worker.Stop(w.clock()) })
	} else {
		w.inject("worker crash", h, 0)
	}
	w.kill(h)
	w.restartLater(h)
}

func (w *world) crashCoordinator(h *host) {
	switch p := h.process; {
	case p == nil:
	case w.chance(orderly):
		w.inject("interrupt", h, 0)
		p.interrupted = true
		w.within(p, func() { p.coordinator.Interrupt(w.clock()) })
	default:
		w.inject("coordinator crash", h, 0)
		w.kill(h)
		w.restartLater(h)
	}
}

func (w *world) restartLater(h *host) { w.after(max(w.spell(), 0), func() { w.boot(h) }) }

// connected reports whether a message gets from one host to another. Nil is the store.
func (w *world) connected(from, to *host) bool {
	peers := from != nil && to != nil && from.group == cluster.Workers && to.group == cluster.Workers
	return !slices.ContainsFunc(w.partitions, func(p partition) bool {
		leaves, enters := slices.Contains(p.inside, from), slices.Contains(p.inside, to)
		return w.now < p.until && (peers || !p.peersOnly) && (p.inside == nil || leaves && !enters && p.mute || enters && !leaves && p.deaf)
	})
}

// befalls draws whether a fault of the given chance strikes a message.
func (w *world) befalls(fault string, chance float64) bool {
	if w.healed || !w.chance(chance) {
		return false
	}
	w.report.Faults[fault]++
	return true
}

// copies draws how many times a message arrives.
func (w *world) copies() int {
	switch {
	case w.befalls("lost message", w.faults.Loss):
		return 0
	case w.befalls("duplicated message", w.faults.Duplication):
		return 2
	}
	return 1
}

// holdUp draws how much longer than the latency a message takes.
func (w *world) holdUp() time.Duration {
	switch {
	case w.befalls("delayed message", w.faults.Delay):
		return w.upTo(longestDelay)
	case w.befalls("reordered message", w.faults.Reordering):
		return w.upTo(2*w.drag + 10*w.cfg.Latency + cluster.CoordinatorTick)
	}
	return 0
}
