package sim

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Problem is a job with both its sides and its data.
type Problem struct {
	// Job gives Spec, Patterns, Shards, WholeFiles, Masked and TimeLimit. A job that reaches its
	// optimum within the limit without faults is given all the time it needs with them.
	Job     cluster.JobConfig
	Service cluster.Service
	// Catalog holds all the data. The simulator shares it out among the workers.
	Catalog source.Catalog
	// Run is the job. Several calls may be under way at once.
	Run func(cluster.Cluster) (Result, error)
	// Tolerance is how far, relatively, an optimal objective may be from the optimum.
	Tolerance float64
}

// Result is how a job ended.
type Result struct {
	Optimal   bool
	Objective float64
	Rounds    int
}

// The defaults of Config.
const (
	DefaultWorkers      = 4
	DefaultCoordinators = 2
	DefaultLatency      = 500 * time.Microsecond
	DefaultBandwidth    = 125e6
	DefaultSpeed        = 500e6
)

const mostBrokers = 1000

// Config describes the simulated machines. Its zero fields take defaults.
type Config struct {
	Workers int
	// Cores of each worker. The default is 1.
	Cores int
	// Replicas is the least number of workers that hold each file. By default all do in a
	// forecast, and the seed decides in a trial.
	Replicas int
	// Coordinators run the same command in a trial, so all but one stand by.
	Coordinators int
	// Brokers share the machines out between them, and each has a link like theirs. With
	// none, the brokers are never the limit.
	Brokers int
	// Latency is one way, from any machine to any other.
	Latency time.Duration
	// Bandwidth is each machine's, in bytes a second in each direction.
	Bandwidth float64
	// Speed is how many bytes of its files one core gets through in a second of a round.
	Speed float64
	// Faults are those of a trial. If nil, the seed draws a mixture.
	Faults *Faults
	// Trace, if not nil, is sent a line for each fault and event.
	Trace io.Writer

	// tamper lets tests plant bugs, by changing what a machine sees after the checkers.
	tamper func(to *process, m *cluster.Message)
}

// Validate reports a cluster that cannot be simulated.
func (c Config) Validate() error {
	switch {
	case c.Workers < 0 || c.Workers > cluster.MaxShards:
		return usage.Errorf("%d workers cannot be simulated: give --workers between 1 and %d", c.Workers, cluster.MaxShards)
	case c.Coordinators < 0 || c.Coordinators > 10:
		return usage.Errorf("%d coordinators cannot be simulated: give --coordinators between 1 and 10", c.Coordinators)
	case c.Brokers < 0 || c.Brokers > mostBrokers:
		return usage.Errorf("%d brokers cannot be simulated: give --brokers between 0 and %d", c.Brokers, mostBrokers)
	case c.Cores < 0 || c.Replicas < 0:
		return usage.Errorf("--cores and --replicas cannot be negative")
	case c.Latency < 0 || c.Latency > time.Second:
		return usage.Errorf("a latency of %v is beyond what heartbeats allow: give --latency between 0 and 1s", c.Latency)
	case !(cmp.Or(c.Bandwidth, 1e4) >= 1e4 && cmp.Or(c.Speed, 1e3) >= 1e3):
		return usage.Errorf("the machines are too slow to simulate: give a --bandwidth of at least 10kB and a --speed of at least 1kB")
	case c.Faults != nil:
		return c.Faults.validate()
	}
	return nil
}

func (c Config) withDefaults() Config {
	c.Workers, c.Cores = cmp.Or(c.Workers, DefaultWorkers), cmp.Or(c.Cores, 1)
	c.Coordinators = cmp.Or(c.Coordinators, DefaultCoordinators)
	c.Latency, c.Bandwidth, c.Speed = cmp.Or(c.Latency, DefaultLatency), cmp.Or(c.Bandwidth, DefaultBandwidth), cmp.Or(c.Speed, DefaultSpeed)
	return c
}

// RunAgain counts, among a report's events, the coordinators that failed under the faults,
// as one must when it has waited long enough, and whose command was repeated.
const RunAgain cluster.EventKind = "failed and run again"

// Report describes one simulated run. Its times are virtual.
type Report struct {
	Result
	Shards int
	// Exchanges counts the rounds of all coordinators, loading and repeats included.
	Exchanges int
	// Elapsed runs until the first coordinator has its result. Of the time in rounds,
	// Computing was the busiest worker's, and Transferring the coordinator's link's.
	Elapsed, Computing, Transferring time.Duration
	// Sent and Received are the bytes through the coordinators, checkpoints apart.
	Sent, Received int64
	// Relayed is the bytes through the busiest broker's link, in its busier direction.
	Relayed int64
	// Memory is, in a forecast, the most that the job's state, one round's request, its
	// encoded copies and its result came to.
	Memory int64
	// Faults counts what was injected, and Events what the machines made of it.
	Faults map[string]int
	Events map[cluster.EventKind]int
	// Digest is a hash of every message and its time of arrival, to compare replays by.
	Digest uint64
	// Violation is what a checker caught, or empty.
	Violation string
}

// Forecast runs the problem without faults. An error of the job's is returned as it is.
func Forecast(ctx context.Context, problem Problem, cfg Config) (Report, error) {
	cfg.Faults, cfg.Coordinators, cfg.Trace = &Faults{}, 1, nil
	w, err := newWorld(problem, cfg, 0, nil)
	if err != nil {
		return Report{}, err
	}
	report, err := w.run(ctx)
	if err == nil && report.Violation != "" {
		err = fmt.Errorf("the simulation went wrong without any fault: %s", report.Violation)
	}
	return report, err
}

// Trial runs the problem under the faults of a seed, and holds it to its forecast. What
// went wrong is in the report: an error means that the trial could not be run.
func Trial(ctx context.Context, problem Problem, cfg Config, forecast Report, seed uint64) (Report, error) {
	w, err := newWorld(problem, cfg, seed, &forecast)
	if err != nil {
		return Report{}, err
	}
	return w.run(ctx)
}

// differs says how a result falls short of the one without faults, if it does.
func (r Result) differs(want Result, tolerance float64) string {
	// Each is within the tolerance of the optimum, which may be zero but for rounding.
	const rounding = 1e-12
	switch {
	case !want.Optimal:
	case !r.Optimal:
		return fmt.Sprintf("ended without an optimum after %d rounds", r.Rounds)
	case !(math.Abs(r.Objective-want.Objective) <= tolerance*max(math.Abs(r.Objective), math.Abs(want.Objective))+rounding):
		return fmt.Sprintf("ended at the objective %.10g, and the run without faults at %.10g", r.Objective, want.Objective)
	}
	return ""
}
