package main

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

const defaultRuns = 20

// simulateFlags states a simulation.
type simulateFlags struct {
	job            jobFlags
	seed           uint64
	runs           int
	plan           cluster.JobConfig
	rows, features int
	trace, asJSON  bool
	cluster        sim.Config
	faults         sim.Faults
	faultFlags     []string
}

func (s *simulateFlags) addTo(cmd *cobra.Command) {
	config.Section(cmd, "Simulation", func(f *pflag.FlagSet) {
		f.Uint64Var(&s.seed, "seed", 1, "the first seed, `S`; alone, it replays that one run")
		f.IntVar(&s.runs, "runs", defaultRuns, "run `N` seeds under faults; 0 only says what the fit would take")
		f.DurationVar(&s.plan.TimeLimit, "time-limit", 0, "stop the fit after this much virtual `TIME`, not counting what faults cost")
		f.BoolVar(&s.trace, "trace", false, "write every fault and event to standard error")
		f.BoolVar(&s.asJSON, "json", false, "print one JSON object")
		f.IntVar(&s.rows, "rows", 0, "without DATA, make up `N` rows")
		f.IntVar(&s.features, "features", 0, "without DATA, make up `N` features")
	})
	c := &s.cluster
	c.Bandwidth, c.Speed = sim.DefaultBandwidth, sim.DefaultSpeed
	config.Section(cmd, "Simulated cluster", func(f *pflag.FlagSet) {
		f.IntVar(&c.Workers, "workers", sim.DefaultWorkers, "simulate `N` workers")
		f.IntVar(&c.Cores, "cores", 1, "give each worker `N` cores")
		f.IntVar(&s.plan.Shards, "shards", 0, "cut the data into `N` shards (default: as fit would)")
		f.IntVar(&c.Replicas, "replicas", 0, "put each file on at least `N` workers (default: the seed decides)")
		f.IntVar(&c.Coordinators, "coordinators", sim.DefaultCoordinators, "run `N` coordinators, of which all but one stand by")
		f.DurationVar(&c.Latency, "latency", sim.DefaultLatency, "the `TIME` from one machine to another, one way")
		f.Var((*byteRate)(&c.Bandwidth), "bandwidth", "each machine's `RATE` a second in each direction, such as 100Mbit or 1.25GB")
		f.Var((*byteRate)(&c.Speed), "speed", "the `RATE` a second at which a core gets through its files in a round")
	})
	config.Section(cmd, "Faults (the seed draws a mixture unless one of these is given)", s.addFaultFlags)
	s.job.addTo(cmd)
}

func (s *simulateFlags) addFaultFlags(f *pflag.FlagSet) {
	chance := func(p *float64, name, what string) {
		f.Float64Var(p, name, 0, "the chance `P` that "+what)
		s.faultFlags = append(s.faultFlags, name)
	}
	count := func(n *int, name, what string) {
		f.IntVar(n, name, 0, what+" `N` times")
		s.faultFlags = append(s.faultFlags, name)
	}
	chance(&s.faults.Loss, "message-loss", "a message is lost")
	chance(&s.faults.Duplication, "duplication", "a message arrives twice")
	chance(&s.faults.Reordering, "reordering", "a message is overtaken by later ones")
	chance(&s.faults.Delay, "delay", "a message is held up for as much as 6 s")
	count(&s.faults.Partitions, "partitions", "cut some machines off")
	count(&s.faults.BrokerOutages, "broker-outages", "stop all messages")
	count(&s.faults.SlowNodes, "slow-nodes", "slow a worker down")
	count(&s.faults.Freezes, "freezes", "freeze a worker or coordinator")
	count(&s.faults.WorkerCrashes, "worker-crashes", "kill a worker")
	count(&s.faults.CoordinatorCrashes, "coordinator-crashes", "kill a coordinator")
	chance(&s.faults.CheckpointCrashes, "checkpoint-crashes", "a coordinator dies while it saves a checkpoint")
}

func (s *simulateFlags) resolve(cmd *cobra.Command, args []string) (simulation, error) {
	given := func(names ...string) bool { return slices.ContainsFunc(names, cmd.Flags().Changed) }
	out := simulation{firstSeed: s.seed, runs: s.runs, cluster: s.cluster}
	if given("seed") && !given("runs") {
		out.runs = 1
	}
	if given(s.faultFlags...) {
		out.cluster.Faults = &s.faults
	}
	if s.trace {
		out.cluster.Trace = cmd.ErrOrStderr()
	}
	if out.cluster.Latency == 0 {
		out.cluster.Latency = time.Nanosecond // zero would mean the default
	}
	request, patterns, err := s.job.resolve(args)
	if err == nil {
		err = s.validate(len(patterns) > 0, given("label", "weight", "offset", "drop", "categorical", "numeric"))
	}
	if err != nil {
		return out, err
	}
	if out.varies = len(patterns) == 0; out.varies {
		out.problem = madeUpFits{
			request: request, job: s.plan, rows: s.rows, features: s.features, cores: s.cluster.Workers * s.cluster.Cores,
			keepLoss: given("loss"), keepPenalty: given("l1", "l2", "group-l1", "path", "cv"),
		}.draw
	} else {
		s.plan.Patterns = patterns
		out.problem = func(uint64) (simulatedFit, error) {
			return newSimulatedFit(display.Clip(strings.Join(patterns, " "), 60), request, source.NewLocal(cmd.InOrStdin()), s.plan)
		}
	}
	return out, out.cluster.Validate()
}

func (s *simulateFlags) validate(hasData, namesColumns bool) error {
	const mostCores, mostMadeUp = 4096, 100e6
	switch {
	case s.runs < 0:
		return usage.Errorf("--runs is %d: give how many seeds to run, or 0 for none", s.runs)
	case min(s.cluster.Workers, s.cluster.Cores, s.cluster.Coordinators) < 1:
		return usage.Errorf("--workers, --cores and --coordinators must each be at least 1")
	case s.cluster.Cores > mostCores:
		return usage.Errorf("--cores is %d: give at most %d", s.cluster.Cores, mostCores)
	case hasData && (s.rows != 0 || s.features != 0):
		return usage.Errorf("--rows and --features describe made-up data: leave them out, or DATA")
	case !hasData && namesColumns:
		return usage.Errorf("columns are named, but no data: give DATA, or name no columns to have a problem made up")
	case s.rows != 0 && s.rows < 20 || s.features < 0 || float64(max(s.rows, 300))*float64(max(s.features, 10)) > mostMadeUp:
		return usage.Errorf("that data cannot be made up: give at least 20 --rows, and at most %s numbers in all", display.Integer(mostMadeUp))
	}
	return nil
}

// byteRate is a flag value in bytes a second, which may be given in bits.
type byteRate float64

var ratePattern = regexp.MustCompile(`^([0-9.]+(?:e\+?[0-9]+)?) ?([kKMGT]?)(B|bit|bps|b|)(?:/s)?$`)

func (r *byteRate) Set(text string) error {
	problem := errors.New("give bytes or bits a second, such as 125MB or 1Gbit")
	parts := ratePattern.FindStringSubmatch(text)
	if parts == nil || parts[2] != "" && parts[3] == "" {
		return problem
	}
	rate, err := strconv.ParseFloat(parts[1], 64)
	if err != nil || rate == 0 {
		return problem
	}
	rate *= map[string]float64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}[parts[2]]
	if strings.HasPrefix(parts[3], "b") {
		rate /= 8
	}
	*r = byteRate(rate)
	return nil
}

func (r *byteRate) String() string { return strings.ReplaceAll(byteCount(float64(*r)), " ", "") }
func (*byteRate) Type() string     { return "RATE" }
