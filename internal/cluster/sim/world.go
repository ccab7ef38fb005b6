package sim

import (
	"container/heap"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/usage"
)

// epoch is when every simulation begins.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// world is one run. All that happens in it is a function on its agenda.
type world struct {
	problem  Problem
	cfg      Config
	forecast *Report // nil if this run is the forecast
	rng      *rand.Rand

	now    time.Duration
	agenda agenda

	workers, coordinators []*host
	brokers               []broker
	processes             map[cluster.Address]*process // all that have run; never ranged over
	store                 store
	weather
	ledger

	report Report
	digest *xxh3.Hasher
	err    error // of the job, in a forecast
}

func newWorld(problem Problem, cfg Config, seed uint64, forecast *Report) (*world, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	w := &world{
		problem: problem, cfg: cfg.withDefaults(), forecast: forecast,
		rng:       rand.New(rand.NewPCG(seed, 0x6b65646765)),
		processes: map[cluster.Address]*process{},
		report:    Report{Faults: map[string]int{}, Events: map[cluster.EventKind]int{}},
		digest:    xxh3.New(),
		ledger:    newLedger(),
	}
	if err := w.listData(); err != nil {
		return nil, err
	}
	if problem.Job.Masked {
		if w.sites() < mask.FewestSites || cfg.Replicas > 1 {
			return nil, usage.Errorf("--masked needs three or more sites with files of their own: give that many --workers and files, and no --replicas")
		}
		w.cfg.Replicas = 1
	}
	w.planWeather()
	for i := range w.cfg.Workers {
		w.workers = append(w.workers, &host{name: fmt.Sprint("worker-", i+1), group: cluster.Workers, catalog: w.shareOf(i), site: w.siteOf(i)})
	}
	for i := range w.cfg.Coordinators {
		w.coordinators = append(w.coordinators, &host{name: fmt.Sprint("coordinator-", i+1), group: cluster.Coordinators})
	}
	w.brokers = make([]broker, w.cfg.Brokers)
	for i, h := range w.hosts() {
		if len(w.brokers) > 0 {
			h.broker = &w.brokers[i%len(w.brokers)]
		}
		w.after(w.upTo(w.stagger), func() { w.boot(h) })
	}
	w.strike(0)
	return w, nil
}

func (w *world) hosts() []*host { return slices.Concat(w.workers, w.coordinators) }

// run goes on until every coordinator has its result and every worker has freed the job.
func (w *world) run(ctx context.Context) (Report, error) {
	defer func() {
		for _, h := range w.hosts() {
			w.kill(h)
		}
	}()
	unfinished := func() bool { return slices.ContainsFunc(w.coordinators, func(h *host) bool { return !h.finished }) }
	if !w.runWhile(ctx, w.deadline(), unfinished) {
		w.violate("the job had not ended %v after the faults did", w.now-w.healAt)
	}
	if w.healed && w.now >= w.calmAt && w.store.checkpoint != nil && w.forecast.Optimal {
		w.violate("the finished job left its checkpoint")
	}
	w.heal()
	if !w.runWhile(ctx, w.now+2*time.Minute+w.longestTask, func() bool { return w.openSessions > 0 }) {
		w.violate("workers still hold %d sessions of the finished job", w.openSessions)
	}
	for _, b := range w.brokers {
		w.report.Relayed = max(w.report.Relayed, b.bytesIn, b.bytesOut)
	}
	w.report.Digest = w.digest.Sum64()
	if w.err == nil {
		w.err = ctx.Err()
	}
	return w.report, w.err
}

// runWhile advances the clock, and returns false if the deadline comes first.
func (w *world) runWhile(ctx context.Context, deadline time.Duration, condition func() bool) bool {
	for condition() && w.report.Violation == "" && w.err == nil && ctx.Err() == nil {
		next := heap.Pop(&w.agenda).(appointment) // ticks keep it from running empty
		if w.now = next.at; w.now > deadline {
			return false
		}
		next.do()
	}
	return true
}

func (w *world) clock() time.Time { return epoch.Add(w.now) }

func (w *world) after(d time.Duration, do func()) {
	w.agenda.made++
	heap.Push(&w.agenda, appointment{w.now + d, w.agenda.made, do})
}

func (w *world) chance(p float64) bool { return p > 0 && w.rng.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.rng.Float64() * float64(d))
}

func (w *world) trace(who, format string, args ...any) {
	if w.cfg.Trace != nil {
		fmt.Fprintf(w.cfg.Trace, "%10.4fs  %-14s %s\n", w.now.Seconds(), who, fmt.Sprintf(format, args...))
	}
}

// violate ends the run. The first violation is the one reported.
func (w *world) violate(format string, args ...any) {
	if w.report.Violation == "" {
		w.trace("checker", format, args...)
		w.report.Violation = fmt.Sprintf("at %.3fs: ", w.now.Seconds()) + fmt.Sprintf(format, args...)
	}
}

type appointment struct {
	at     time.Duration
	number int // breaks ties, first come first served
	do     func()
}

// agenda is a heap of appointments, the earliest on top.
type agenda struct {
	list []appointment
	made int
}

func (a *agenda) Len() int      { return len(a.list) }
func (a *agenda) Swap(i, j int) { a.list[i], a.list[j] = a.list[j], a.list[i] }
func (a *agenda) Push(x any)    { a.list = append(a.list, x.(appointment)) }

func (a *agenda) Less(i, j int) bool {
	x, y := a.list[i], a.list[j]
	return x.at < y.at || x.at == y.at && x.number < y.number
}

func (a *agenda) Pop() any {
	n := len(a.list) - 1
	last := a.list[n]
	a.list = slices.Delete(a.list, n, n+1)
	return last
}
