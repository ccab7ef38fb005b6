package kedge

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/sync/errgroup"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Simulation describes runs on a simulated cluster, each under the faults of one seed.
type Simulation struct {
	// Data has names, folders or patterns of local files, which the workers share out.
	Data []string
	// Stdin is what the name "-" reads.
	Stdin    io.Reader
	Settings consensus.Settings
	// Shards, Masked and TimeLimit are as in [Job]. The time is virtual, and leaves out what faults cost.
	Shards    int
	Masked    bool
	TimeLimit time.Duration

	// Seed is the first run's, and the others count up from it. Runs 0 means 1.
	Seed uint64
	Runs int
	// ForecastOnly leaves out the runs under faults.
	ForecastOnly bool
	// Faults are those of every run. If nil, each seed draws a mixture.
	Faults *Faults

	// Workers is the number of simulated machines; 0 means 4. Each has Cores; 0 means 1.
	Workers, Cores int
	// Replicas is the least number of workers that hold each file; 0 lets the seed decide.
	Replicas int
	// Coordinators all run the job, so all but one stand by; 0 means 2.
	Coordinators int
	// Brokers are NATS nodes that share out the machines, each with a link of the same
	// Bandwidth; 0 means that the brokers are never the limit.
	Brokers int
	// Latency is one way, between any two machines; 0 means 500 µs.
	Latency time.Duration
	// Bandwidth is each machine's in each direction, and Speed the rate at which a core gets
	// through its files in a round. Both are in bytes a second; 0 means 125e6 and 500e6.
	Bandwidth, Speed float64

	// Rows and Features size the data that [SimulateFit] makes up when there is no Data;
	// 0 lets the seed decide. So it does the penalties, unless one is set or KeepPenalty is.
	Rows, Features int
	KeepPenalty    bool

	// Trace, if not nil, is sent a line for each fault and event.
	Trace io.Writer
	// Logger may be nil.
	Logger hclog.Logger
}

// Faults has the chance of each fault of a message, and the number of each other fault.
type Faults = sim.Faults

// Failure is a simulated run that broke a rule or missed the optimum. Its seed replays it.
type Failure struct {
	Seed   uint64
	Reason string
}

// Simulate solves the problem without faults, and then under lost, repeated and late
// messages, partitions and crashes. It returns the runs that did not end as the first did.
func Simulate(ctx context.Context, problem consensus.Problem, simulation Simulation) ([]Failure, error) {
	config, service, err := problem.Job(simulation.Settings, simulation.Data)
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	simulated := scenario{Problem: sim.Problem{
		Job: config, Service: service, Catalog: source.NewLocal(simulation.Stdin),
		Tolerance: simulation.Settings.WithDefaults().Tolerance,
		Run: func(c cluster.Cluster) (sim.Result, error) {
			result, err := problem.Run(ctx, c, simulation.Settings)
			if err != nil {
				return sim.Result{}, err
			}
			return sim.Result{Optimal: result.Status == consensus.Optimal, Objective: result.Objective, Rounds: result.Rounds}, nil
		},
	}}
	report, err := simulation.run(ctx, func(uint64) (scenario, error) { return simulated, nil })
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	var failures []Failure
	for i, seed := range report.FailedSeeds {
		failures = append(failures, Failure{seed, report.Violations[i]})
	}
	return failures, nil
}

// scenario is a problem to simulate, and its run without faults once that is known.
type scenario struct {
	sim.Problem
	description string
	forecast    sim.Report
}

func (s Simulation) machines() sim.Config {
	return sim.Config{
		Workers: cmp.Or(s.Workers, sim.DefaultWorkers), Cores: cmp.Or(s.Cores, 1), Replicas: s.Replicas, Coordinators: s.Coordinators,
		Brokers: s.Brokers, Latency: s.Latency, Bandwidth: s.Bandwidth, Speed: s.Speed, Faults: s.Faults, Trace: s.Trace,
	}
}

// madeUp reports whether each seed has a problem of its own.
func (s Simulation) madeUp() bool { return len(s.Data) == 0 }

func (s Simulation) validate() error {
	const mostMadeUp = 100e6
	switch {
	case s.Runs < 0:
		return usage.Errorf("--runs is %d: give how many seeds to run", s.Runs)
	case s.Cores > maxCores:
		return usage.Errorf("--cores is %d: give at most %d", s.Cores, maxCores)
	case !s.madeUp() && (s.Rows != 0 || s.Features != 0):
		return usage.Errorf("--rows and --features describe made-up data: leave them out, or name no data")
	case s.Rows != 0 && s.Rows < 20 || s.Features < 0 || float64(max(s.Rows, 300))*float64(max(s.Features, 10)) > mostMadeUp:
		return usage.Errorf("that data cannot be made up: give at least 20 --rows, and at most 100,000,000 numbers in all")
	}
	return s.machines().Validate()
}

// forecast runs a seed's scenario without faults.
func (s Simulation) forecast(ctx context.Context, scenarioOf func(seed uint64) (scenario, error), seed uint64) (scenario, error) {
	c, err := scenarioOf(seed)
	if err == nil {
		c.Job.TimeLimit, c.Job.Shards, c.Job.Masked = s.TimeLimit, cmp.Or(s.Shards, c.Job.Shards), s.Masked
		c.forecast, err = sim.Forecast(ctx, c.Problem, s.machines())
	}
	if err != nil && s.madeUp() {
		err = fmt.Errorf("the problem of seed %d: %w", seed, err)
	}
	return c, err
}

func (s Simulation) run(ctx context.Context, scenarioOf func(seed uint64) (scenario, error)) (*SimulationReport, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	first, err := s.forecast(ctx, scenarioOf, s.Seed)
	if err != nil {
		return nil, err
	}
	report, runs := newSimulationReport(first, s.machines().Workers), max(s.Runs, 1)
	if s.ForecastOnly {
		return report, nil
	}
	var mu sync.Mutex
	logged := time.Now()
	group, running := errgroup.WithContext(ctx)
	// Each run holds a copy of the data, so only made-up problems run side by side.
	if group.SetLimit(1); s.madeUp() && s.Trace == nil {
		group.SetLimit(runtime.GOMAXPROCS(0))
	}
	for i := 0; i < runs && running.Err() == nil; i++ {
		group.Go(func() (err error) {
			seed, c := s.Seed+uint64(i), first
			if s.madeUp() && i > 0 {
				if c, err = s.forecast(running, scenarioOf, seed); err != nil {
					return err
				}
			}
			trial, err := sim.Trial(running, c.Problem, s.machines(), c.forecast, seed)
			mu.Lock()
			defer mu.Unlock()
			if report.add(seed, c.forecast, trial); s.Logger != nil && time.Since(logged) > 5*time.Second {
				logged = time.Now()
				s.Logger.Info("simulating", "done", report.Runs, "runs", runs, "failed", report.Failed)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return report, ctx.Err()
}
