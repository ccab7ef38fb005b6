package kedge

import (
	"context"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/custom"
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/source"
)

// Simulation describes runs on a simulated cluster, each under the faults of one seed.
type Simulation struct {
	// Data has names, folders or patterns of local files, which the workers share out.
	Data     []string
	Settings consensus.Settings
	// Workers is the number of simulated machines; 0 means 4.
	Workers int
	// Seed is the first run's, and the others count up from it. Runs 0 means 1.
	Seed uint64
	Runs int
}

// Failure is a simulated run that broke a rule or missed the optimum. Its seed replays it.
type Failure struct {
	Seed   uint64
	Reason string
}

// Simulate solves the problem without faults, and then under lost, repeated and late
// messages, partitions and crashes. It returns the runs that did not end as the first did.
func Simulate(ctx context.Context, problem consensus.Problem, simulation Simulation) ([]Failure, error) {
	config, err := custom.Job(problem, simulation.Settings, simulation.Data)
	if err != nil {
		return nil, err
	}
	simulated := sim.Problem{
		Job: config, Service: custom.Service(problem), Catalog: source.NewLocal(nil),
		Tolerance: rounds.Complete(simulation.Settings).Tolerance,
		Run: func(c cluster.Cluster) (sim.Result, error) {
			result, err := custom.Run(c, problem, simulation.Settings)
			if err != nil {
				return sim.Result{}, err
			}
			return sim.Result{Optimal: result.Status == consensus.Optimal, Objective: result.Objective, Rounds: result.Rounds}, nil
		},
	}
	machines := sim.Config{Workers: simulation.Workers}
	forecast, err := sim.Forecast(ctx, simulated, machines)
	if err != nil {
		return nil, err
	}
	var failures []Failure
	for run := range max(simulation.Runs, 1) {
		seed := simulation.Seed + uint64(run)
		report, err := sim.Trial(ctx, simulated, machines, forecast, seed)
		if err != nil {
			return failures, err
		}
		if report.Violation != "" {
			failures = append(failures, Failure{seed, report.Violation})
		}
	}
	return failures, nil
}
