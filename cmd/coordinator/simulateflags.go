package main

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/program/blocks"
	"github.com/kedge/kedge/internal/usage"
)

const defaultRuns = 20

// simulateFlags states a simulation.
type simulateFlags struct {
	simulation    kedge.Simulation
	fit           fitFlags
	program       kedge.SolveOptions
	trace, asJSON bool
	faults        kedge.Faults
	faultFlags    []string
}

func (s *simulateFlags) addTo(cmd *cobra.Command) {
	c := &s.simulation
	config.Section(cmd, "Simulation", func(f *pflag.FlagSet) {
		f.Uint64Var(&c.Seed, "seed", 1, "the first seed, `S`; alone, it replays that one run")
		f.IntVar(&c.Runs, "runs", defaultRuns, "run `N` seeds under faults; 0 only says what the fit would take")
		f.DurationVar(&c.TimeLimit, "time-limit", 0, "stop the fit after this much virtual `TIME`, not counting what faults cost")
		f.BoolVar(&s.trace, "trace", false, "write every fault and event to standard error")
		f.BoolVar(&s.asJSON, "json", false, "print one JSON object")
		f.IntVar(&c.Rows, "rows", 0, "without DATA, make up `N` rows")
		f.IntVar(&c.Features, "features", 0, "without DATA, make up `N` features")
	})
	c.Bandwidth, c.Speed = sim.DefaultBandwidth, sim.DefaultSpeed
	config.Section(cmd, "Simulated cluster", func(f *pflag.FlagSet) {
		f.IntVar(&c.Workers, "workers", sim.DefaultWorkers, "simulate `N` workers")
		f.IntVar(&c.Cores, "cores", 1, "give each worker `N` cores")
		f.IntVar(&c.Shards, "shards", 0, "cut the data into `N` shards (default: as fit would)")
		f.IntVar(&c.Replicas, "replicas", 0, "put each file on at least `N` workers (default: the seed decides)")
		f.BoolVar(&c.Masked, "masked", false, "make the workers sites that mask their sums, each with files of its own")
		f.IntVar(&c.Coordinators, "coordinators", sim.DefaultCoordinators, "run `N` coordinators, of which all but one stand by")
		f.IntVar(&c.Brokers, "brokers", 0, "model the links of `N` brokers too (default: they are never the limit)")
		f.DurationVar(&c.Latency, "latency", sim.DefaultLatency, "the `TIME` from one machine to another, one way")
		f.Var((*byteRate)(&c.Bandwidth), "bandwidth", "each machine's `RATE` a second in each direction, such as 100Mbit or 1.25GB")
		f.Var((*byteRate)(&c.Speed), "speed", "the `RATE` a second at which a core gets through its files in a round")
	})
	config.Section(cmd, "Faults (the seed draws a mixture unless one of these is given)", s.addFaultFlags)
	s.fit.addTo(cmd, &c.Data, &c.Settings)
	addProgramFlags(cmd, &s.program, func(*pflag.FlagSet) {})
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
	count(&s.faults.SlowLinks, "slow-links", "make a coordinator's checkpoints fill its link")
	count(&s.faults.Freezes, "freezes", "freeze a worker or coordinator")
	count(&s.faults.WorkerCrashes, "worker-crashes", "kill a worker")
	count(&s.faults.CoordinatorCrashes, "coordinator-crashes", "kill a coordinator")
	chance(&s.faults.CheckpointCrashes, "checkpoint-crashes", "a coordinator dies while it saves a checkpoint")
}

// resolve settles what depends on which flags were given, and the zeros that the Go API
// would take for defaults.
func (s *simulateFlags) resolve(cmd *cobra.Command, args []string) error {
	given := func(names ...string) bool { return slices.ContainsFunc(names, cmd.Flags().Changed) }
	c := &s.simulation
	if len(args) > 0 {
		c.Data = args
	}
	if given("seed") && !given("runs") {
		c.Runs = 1
	}
	if given(s.faultFlags...) {
		c.Faults = &s.faults
	}
	if s.trace {
		c.Trace = cmd.ErrOrStderr()
	}
	c.ForecastOnly, c.KeepPenalty = c.Runs == 0, given("l1", "l2", "group-l1", "path", "cv")
	c.Latency = cmp.Or(c.Latency, time.Nanosecond)
	c.Stdin, c.Logger = cmd.InOrStdin(), hclog.FromContext(cmd.Context())
	if min(c.Workers, c.Cores, c.Coordinators) < 1 {
		return usage.Errorf("--workers, --cores and --coordinators must each be at least 1")
	}
	err := s.fit.validate(c.Settings)
	if !given("loss") {
		s.fit.model.Loss = ""
	}
	return err
}

// simulate runs the program in blocks that the flags state, or else the fit.
func (s *simulateFlags) simulate(ctx context.Context) (*kedge.SimulationReport, error) {
	if p := s.program; len(p.Shared) > 0 || p.Average || p.Maximize || slices.ContainsFunc(s.simulation.Data, blocks.IsSMPS) {
		return kedge.SimulateBlocks(ctx, s.simulation, p)
	}
	return kedge.SimulateFit(ctx, s.simulation, s.fit.data, s.fit.model)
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
