package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

// simulatedFit is a fit as the simulator takes it.
type simulatedFit struct {
	sim.Problem
	description string
}

func newSimulatedFit(data string, request fit.Request, catalog source.Catalog, job cluster.JobConfig) (_ simulatedFit, err error) {
	job.Spec, err = request.Spec()
	run := func(c cluster.Cluster) (sim.Result, error) {
		outcome, err := fit.Run(c, request)
		if err != nil {
			return sim.Result{}, err
		}
		m := outcome.Model
		return sim.Result{Optimal: m.Status == consensus.Optimal, Objective: m.Objective, Rounds: m.Rounds}, nil
	}
	return simulatedFit{
		Problem: sim.Problem{
			Job: job, Service: fit.Service, Catalog: catalog, Run: run, Tolerance: request.Solver.Tolerance,
		},
		description: fmt.Sprintf("%s loss on %s", request.Model.Loss, data),
	}, err
}

// madeUpFits is a family of synthetic problems. A seed decides what the user has not.
type madeUpFits struct {
	request               fit.Request
	job                   cluster.JobConfig
	rows, features        int
	cores                 int // of all workers
	keepLoss, keepPenalty bool
}

func (m madeUpFits) draw(seed uint64) (simulatedFit, error) {
	rng := rand.New(rand.NewPCG(seed, 1))
	model := &m.request.Model
	if names := loss.Names(nil); !m.keepLoss {
		model.Loss = glm.Loss(names[seed%uint64(len(names))])
	}
	if l1, l2 := float64(rng.IntN(2))*0.05*rng.Float64(), 0.01+0.1*rng.Float64(); !m.keepPenalty {
		model.L1, model.L2 = l1, l2
	}
	m.rows, m.features = cmp.Or(m.rows, 100+rng.IntN(200)), cmp.Or(m.features, 2+rng.IntN(7))
	m.job.Shards = cmp.Or(m.job.Shards, min(m.cores+rng.IntN(m.cores/2+2), cluster.MaxShards))
	m.job.Patterns, m.request.Data.Label = []string{"*.csv"}, "y"

	truth := make([]float64, m.features)
	for j := range truth {
		truth[j] = rng.NormFloat64() / math.Sqrt(float64(m.features))
	}
	const mostRowsInFile = 2000
	files, catalog := max(1+rng.IntN(6), m.rows/mostRowsInFile), source.Memory{}
	for f := range files {
		catalog[fmt.Sprintf("part-%04d.csv", f)] = madeUpTable(rng, (m.rows+f)/files, truth, loss.Named(model.Loss))
	}
	data := fmt.Sprintf("%s of %s, made up from seed %d", display.Count(m.rows, "row"), display.Count(m.features, "feature"), seed)
	return newSimulatedFit(data, m.request, catalog, m.job)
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
