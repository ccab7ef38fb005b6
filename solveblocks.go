package kedge

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/program/blocks"
	"github.com/kedge/kedge/internal/program/problemfile"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

// programMethod is the one method that solves programs.
const programMethod = "admm"

func (o SolveOptions) request(data []string, settings consensus.Settings) (blocks.Request, cluster.JobConfig, error) {
	request := blocks.Request{
		Shared: o.Shared, Average: o.Average, Maximize: o.Maximize, FullSolution: o.FullSolution,
		Settings: o.settings(settings), MaxRounds: settings.MaxRounds,
	}
	if o.Method != "" && o.Method != AllMethods && o.Method != programMethod || o.Gamma+o.Eta != 0 {
		return request, cluster.JobConfig{}, usage.Errorf("a program in blocks is solved by admm, which chooses its own steps: leave out --method, --gamma and --eta")
	}
	config, err := request.Job(data)
	return request, config, err
}

func (o SolveOptions) solveBlocks(ctx context.Context, job Job) (*Solution, error) {
	request, config, err := o.request(job.Data, job.Settings)
	if err != nil {
		return nil, err
	}
	began, restarts := time.Now(), 0
	request.Observe = func(now blocks.Progress) {
		if now.Elapsed = time.Since(began); o.Record != nil {
			o.Record(programMethod, now.Progress)
		}
		if observe := job.Settings.Observe; observe != nil {
			observe(consensus.Progress{Round: now.Rounds, Objective: now.Objective, Gap: now.Residual, Restarted: now.Restarts > restarts})
		}
		restarts = now.Restarts
	}
	var result *blocks.Result
	err = job.run(ctx, task{config: config, service: blocks.Service, coordinate: func(c cluster.Cluster) (err error) {
		result, err = blocks.Run(c, request)
		return err
	}})
	if err != nil {
		return nil, err
	}
	result.Elapsed = time.Since(began)
	return &Solution{
		Form: "program", Description: describeBlocks(result), Notes: result.Notes,
		Runs: []Run{blocksRun(result, job.Settings.Schedule)},
	}, nil
}

func describeBlocks(r *blocks.Result) string {
	p, noun := r.Program, "block"
	if r.Stochastic {
		noun = "scenario"
	}
	return problemfile.DescribeProgram(p.Quadratic, p.Maximized != nil, p.Variables+len(p.Shared), p.Constraints) +
		"; " + display.Count(r.BlockCount, noun) + " with " + display.Count(len(p.Shared), "shared variable")
}

func blocksRun(r *blocks.Result, schedule halpern.Schedule) Run {
	result := &problemfile.Result{Status: r.Status, Progress: r.Progress, Conflict: r.Conflict}
	x, further := problemfile.ProgramVectors(r.Status, r.Shared)
	// The constraints are all the blocks', and a part of a certificate is no use alone.
	result.Solution, result.Further = []problemfile.Vector{x}, slices.DeleteFunc(further, func(v problemfile.Vector) bool {
		return len(v.Values) == 0 || v.Name == "ray" && r.Blocks == nil
	})
	if r.Status != halpern.Infeasible && r.Status != halpern.Unbounded && !math.IsInf(r.Residual, 0) {
		result.Objective = &r.Objective
	}
	run := newRun(programMethod, schedule, result)
	run.Blocks, run.Rounds = r.BlockCount, r.Rounds
	for _, b := range r.Blocks {
		x, further := problemfile.ProgramVectors(r.Status, b)
		run.BlockSolutions = append(run.BlockSolutions, BlockSolution{b.Name, Vector(x), vectors(further)})
	}
	return run
}

// SimulateBlocks is [SimulateFit] for a program in blocks, which the simulation's Data names as
// for [SolveFiles].
func SimulateBlocks(ctx context.Context, simulation Simulation, options SolveOptions) (*SimulationReport, error) {
	if err := options.validate(simulation.Settings); err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	if simulation.madeUp() {
		return nil, usage.ForCaller(ctx, usage.Errorf("--data is empty: name the program's files"))
	}
	request, config, err := options.request(simulation.Data, simulation.Settings)
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	simulated := scenario{
		Problem:     sim.Problem{Job: config, Catalog: source.NewLocal(simulation.Stdin), Tolerance: 2 * request.Settings.Tolerance},
		description: "the program in " + display.Clip(strings.Join(simulation.Data, " "), 60),
	}
	// A worker that holds an SMPS core file has its companions too, which no pattern names.
	simulated.Service = func(spec []byte, held source.Catalog) (cluster.Session, error) {
		if slices.ContainsFunc(simulation.Data, blocks.IsCore) {
			held = simulated.Catalog
		}
		return blocks.Service(spec, held)
	}
	simulated.Run = func(c cluster.Cluster) (sim.Result, error) {
		r, err := blocks.Run(c, request)
		if err != nil {
			return sim.Result{}, err
		}
		return sim.Result{Optimal: r.Status == halpern.Optimal, Objective: r.Objective, Rounds: r.Rounds}, nil
	}
	report, err := simulation.run(ctx, func(uint64) (scenario, error) { return simulated, nil })
	return report, usage.ForCaller(ctx, err)
}
