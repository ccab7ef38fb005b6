package main

import (
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/numeric/tuning"
	"github.com/kedge/kedge/internal/program/blocks"
	"github.com/kedge/kedge/internal/program/problemfile"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/ui/progress"
	"github.com/kedge/kedge/internal/ui/report"
	"github.com/kedge/kedge/internal/usage"
)

// solveLogInterval is how often a long run in one process shows that it is alive.
const solveLogInterval = 5 * time.Second

type solveCommand struct {
	options     kedge.SolveOptions
	runner      runner
	out, report string
	json        bool
	// history has each method's checks, if there is to be a report.
	history  map[string][]report.Sample
	restarts int // at the last of those checks
}

func newSolveCommand() *cobra.Command {
	c := solveCommand{history: map[string][]report.Sample{}}
	cmd := &cobra.Command{
		Use:   "solve FILE...",
		Short: "Solve a linear or quadratic program, whole or in blocks, a game or a monotone problem",
		Long: `Solve one problem. On this machine or on a cluster, that is a program in blocks:

  MPS or QPS files      one block each, with --shared for the variables in common
  an SMPS core file     a two-stage stochastic program, with its .tim and .sto beside it

On this machine only, FILE may also be:

  an MPS or QPS file    a linear or convex quadratic program
  a CSV matrix          the payoffs of a zero-sum game, to the row player
  a TOML problem file   a monotone equation or inclusion, a minimax problem,
                        or a two-block problem with linear constraints

With --nats or --listen, the files of a program in blocks are names under each worker's --data.`,
		Example: `  coordinator solve examples/solve/workshop.mps
  coordinator solve 'examples/blocks/years/*.mps' --shared 'build_*' --average
  coordinator solve examples/blocks/grid.cor --nats nats://hub:4222 --job grid
  coordinator solve examples/solve/patrol.csv --json
  coordinator solve examples/solve/lasso.toml --method all --report methods.html
  coordinator solve examples/solve/market.toml --method popov --schedule anchored --tol 1e-3`,
		RunE: c.run,
	}
	c.addTo(cmd)
	return cmd
}

// addProgramFlags defines the flags that say what program some files make.
func addProgramFlags(cmd *cobra.Command, o *kedge.SolveOptions, more func(*pflag.FlagSet)) {
	config.Section(cmd, "Programs", func(f *pflag.FlagSet) {
		f.BoolVar(&o.Maximize, "maximize", false, "maximise the objective of MPS files that leave its sense out")
		f.StringSliceVar(&o.Shared, "shared", nil, "make each file a block, and give the variables with these `NAMES` one value in all; * and ? are wildcards")
		f.BoolVar(&o.Average, "average", false, "make the objective the mean of the blocks', not their sum")
		more(f)
	})
}

func (c *solveCommand) addTo(cmd *cobra.Command) {
	o, job := &c.options, &c.runner.job
	addProgramFlags(cmd, o, func(f *pflag.FlagSet) {
		f.BoolVar(&o.FullSolution, "full-solution", false, "fetch the blocks' own variables and duals too")
	})
	config.Section(cmd, "Method", func(f *pflag.FlagSet) {
		f.StringVar(&o.Method, "method", "", "the method's `NAME`: "+strings.Join(problemfile.Methods, ", ")+
			", or all to compare them (default: the best that applies)")
		f.TextVar(&job.Settings.Schedule, "schedule", halpern.Auto,
			"the schedule's `NAME`: auto (restarted), plain (classic), anchored or anchored-varying (published), reflected")
		f.Float64Var(&o.Gamma, "gamma", 0, "start with γ = `X`, or τ for pdhg (default: from the problem)")
		f.Float64Var(&o.Eta, "eta", 0, "start popov, split-eag or split-popov with η = `X` (default: the longest allowed)")
	})
	config.Section(cmd, "Stopping", func(f *pflag.FlagSet) {
		f.Float64Var(&job.Settings.Tolerance, "tol", tuning.DefaultTolerance, "a point is optimal at a relative residual of `X`")
		f.IntVar(&o.MaxIterations, "max-iterations", tuning.DefaultMaxIterations, "stop each method after `N` iterations")
		f.DurationVar(&job.TimeLimit, "time-limit", 10*time.Minute, "stop each method after this `TIME`; 0 for no limit")
	})
	config.Section(cmd, "Output", func(f *pflag.FlagSet) {
		f.BoolVar(&c.json, "json", false, "print the result as one JSON object")
		f.StringVar(&c.out, "out", "", "save that JSON object in `FILE`")
		f.StringVar(&c.report, "report", "", "save an HTML report in `FILE`")
	})
	config.Choices(cmd, "method", append([]string{kedge.AllMethods}, problemfile.Methods...)...)
	config.Choices(cmd, "schedule", "auto", "plain", "anchored", "anchored-varying", "reflected")
	c.runner.addTo(cmd)
	addResumeFlags(cmd, job)
}

// validate refuses the zeros that the Go API would take for defaults, and unusable outputs.
func (c *solveCommand) validate() error {
	job := c.runner.job
	switch {
	case len(job.Data) == 0:
		return usage.Errorf("solve takes one FILE, or several with --shared, and got none: name an MPS, SMPS core, CSV or TOML file")
	case job.Settings.Tolerance == 0:
		return usage.Errorf("--tol is 0: give a number above 0 and below 1, such as 1e-6")
	case c.options.MaxIterations == 0:
		return usage.Errorf("--max-iterations is 0: give 1 or more")
	case blocks.IsSMPS(c.out) || blocks.IsSMPS(c.report):
		return usage.Errorf("--out or --report names an SMPS file, which a core file may need beside it: choose another name")
	case c.options.InBlocks(job):
		return checkOutputs(c.runner.localFiles(), c.out, c.report)
	}
	return checkOutputs(job.Data, c.out, c.report)
}

func (c *solveCommand) run(cmd *cobra.Command, args []string) error {
	c.runner.job.Data = args
	if err := c.validate(); err != nil {
		return err
	}
	solve := c.solveHere
	if c.options.InBlocks(c.runner.job) {
		solve = c.solveInBlocks
	}
	solution, err := solve(cmd)
	if err != nil {
		return err
	}
	for _, note := range solution.Notes {
		hclog.FromContext(cmd.Context()).Warn(display.Text(note))
	}
	if err := c.deliver(&solveOutcome{solution, c.runner.job.Settings.Schedule}, cmd.OutOrStdout()); err != nil {
		return err
	}
	if solution.Best().Status != halpern.Optimal || cmd.Context().Err() != nil {
		return config.ErrNotOptimal
	}
	return nil
}

func (c *solveCommand) solveHere(cmd *cobra.Command) (*kedge.Solution, error) {
	logged := time.Now()
	c.options.Record = func(method string, now halpern.Progress) {
		if c.record(method, now); time.Since(logged) >= solveLogInterval {
			logged = time.Now()
			hclog.FromContext(cmd.Context()).Info("solving", "method", method, "iterations", now.Iterations, "residual", display.Number(now.Residual, 2))
		}
	}
	return kedge.SolveFiles(cmd.Context(), c.runner.job, c.options)
}

func (c *solveCommand) solveInBlocks(cmd *cobra.Command) (solution *kedge.Solution, err error) {
	live := startProgress(cmd)
	defer live.Stop()
	live.ObserveStage(progress.Stage{Activity: "loading"})
	settings := &c.runner.job.Settings
	c.options.Record, settings.Observe = c.record, func(round consensus.Progress) {
		live.ObserveStage(progress.Stage{Activity: "solving", Tolerance: settings.Tolerance})
		live.ObserveRound(round)
		c.runner.metrics.ObserveRound(round)
	}
	err = c.runner.run(cmd, live, observe.Hooks{}, func(ctx context.Context, job kedge.Job) (err error) {
		solution, err = kedge.SolveFiles(ctx, job, c.options)
		return err
	})
	return solution, err
}

func (c *solveCommand) record(method string, now halpern.Progress) {
	if c.report == "" {
		return
	}
	// A restart follows the check that called for it.
	history := c.history[method]
	if len(history) > 0 && now.Restarts > c.restarts {
		history[len(history)-1].Restarted = true
	}
	c.history[method], c.restarts = append(history, report.Sample{Iteration: now.Iterations, Residual: now.Residual}), now.Restarts
}

// solveOutcome is a solution, and the schedule that found it.
type solveOutcome struct {
	*kedge.Solution
	schedule halpern.Schedule
}

// deliver prints before it saves, so that a full disk does not lose the result.
func (c *solveCommand) deliver(o *solveOutcome, stdout io.Writer) (err error) {
	compared := c.options.Method == kedge.AllMethods
	if c.json {
		err = printJSON(stdout, o.json(compared))
	} else {
		_, err = io.WriteString(stdout, o.text(compared))
	}
	if c.out != "" {
		err = errors.Join(err, atomicfile.Write(c.out, func(w io.Writer) error { return printJSON(w, o.json(compared)) }))
	}
	if c.report != "" {
		err = errors.Join(err, report.WriteMethods(c.report, c.page(o)))
	}
	return err
}

func (c *solveCommand) page(o *solveOutcome) report.Methods {
	page := report.Methods{Problem: display.Clip(strings.Join(c.runner.job.Data, " "), 200)}
	for _, run := range o.Runs {
		page.Runs = append(page.Runs, report.MethodRun{
			Method: run.Method, Schedule: o.schedule.String(), Status: run.Status.String(),
			Iterations: run.Iterations, Evaluations: run.Evaluations, Seconds: run.Elapsed.Seconds(),
			Residual: run.Residual, Objective: run.Objective, History: c.history[run.Method],
		})
	}
	return page
}
