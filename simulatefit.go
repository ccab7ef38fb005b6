package kedge

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// SimulateFit says what a fit would take on a simulated cluster, and checks that under each
// seed's faults it stays safe and ends at the same optimum. Without Data, each seed makes
// up a small problem, and chooses its loss unless the options name one.
func SimulateFit(ctx context.Context, simulation Simulation, data glm.DataOptions, options glm.Options) (*SimulationReport, error) {
	request := fit.Request{Data: data, Model: options, Solver: simulation.Settings}
	if simulation.madeUp() && (data.Label+data.Formula+data.Weight+data.Offset+data.Exposure != "" || len(data.Drop)+len(data.Categorical)+len(data.Numeric) > 0) {
		return nil, usage.Errorf("columns are named, but no data: name the data, or name no columns to have a problem made up")
	}
	if err := request.Validate(); err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	report, err := simulation.run(ctx, func(seed uint64) (scenario, error) {
		if simulation.madeUp() {
			return simulation.makeUp(request, seed)
		}
		description := display.Clip(strings.Join(simulation.Data, " "), 60)
		return fitScenario(description, request, source.NewLocal(simulation.Stdin), cluster.JobConfig{Patterns: simulation.Data})
	})
	return report, usage.ForCaller(ctx, err)
}

func fitScenario(data string, request fit.Request, catalog source.Catalog, job cluster.JobConfig) (_ scenario, err error) {
	job.Spec, err = request.Spec()
	run := func(c cluster.Cluster) (sim.Result, error) {
		m, err := fit.Run(c, request)
		if err != nil {
			return sim.Result{}, err
		}
		return sim.Result{Optimal: m.Status == consensus.Optimal, Objective: m.Objective, Rounds: m.Rounds}, nil
	}
	return scenario{
		Problem: sim.Problem{
			Job: job, Service: fit.Service, Catalog: catalog, Run: run, Tolerance: cmp.Or(request.Solver.Tolerance, consensus.DefaultTolerance),
		},
		description: fmt.Sprintf("%s loss on %s", cmp.Or(request.Model.Loss, glm.Squared), data),
	}, err
}

// makeUp returns a synthetic problem. The seed decides what the user has not.
func (s Simulation) makeUp(request fit.Request, seed uint64) (scenario, error) {
	rng := rand.New(rand.NewPCG(seed, 1))
	model := &request.Model
	if names := loss.Names(nil); model.Loss == "" {
		model.Loss = glm.Loss(names[seed%uint64(len(names))])
	}
	penalized := model.L1+model.L2+model.GroupL1 > 0 || model.Path+model.Folds > 0
	if l1, l2 := float64(rng.IntN(2))*0.05*rng.Float64(), 0.01+0.1*rng.Float64(); !penalized && !s.KeepPenalty {
		model.L1, model.L2 = l1, l2
	}
	rows, features := cmp.Or(s.Rows, 100+rng.IntN(200)), cmp.Or(s.Features, 2+rng.IntN(7))
	cores := s.machines().Workers * s.machines().Cores
	job := cluster.JobConfig{Patterns: []string{"*.csv"}, Shards: min(cores+rng.IntN(cores/2+2), cluster.MaxShards)}
	request.Data.Label = "y"

	truth := make([]float64, features)
	for j := range truth {
		truth[j] = rng.NormFloat64() / math.Sqrt(float64(features))
	}
	const mostRowsInFile = 2000
	files, catalog := max(1+rng.IntN(6), rows/mostRowsInFile), source.Memory{}
	if s.Masked {
		files = max(files, mask.FewestSites)
	}
	for f := range files {
		catalog[fmt.Sprintf("part-%04d.csv", f)] = madeUpTable(rng, (rows+f)/files, truth, loss.Named(model.Loss))
	}
	data := fmt.Sprintf("%s of %s, made up from seed %d", display.Count(rows, "row"), display.Count(features, "feature"), seed)
	return fitScenario(data, request, catalog, job)
}

// madeUpTable writes rows of correlated features, with labels that suit the loss.
func madeUpTable(rng *rand.Rand, rows int, truth []float64, family *loss.Family) []byte {
	var table []byte
	for j := range truth {
		table = fmt.Appendf(table, "x%d,", j+1)
	}
	table = append(table, "y\n"...)
	for range rows {
		shared, signal := rng.NormFloat64()/2, 0.0
		for _, weight := range truth {
			x := shared + rng.NormFloat64()
			table = append(strconv.AppendFloat(table, x, 'f', 4, 64), ',')
			signal += weight * x
		}
		table = fmt.Appendf(table, "%.6g\n", family.Simulate(signal+rng.NormFloat64()))
	}
	return table
}
