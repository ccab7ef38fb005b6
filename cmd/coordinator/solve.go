package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/program/problemfile"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/report"
	"github.com/kedge/kedge/internal/usage"
)

const (
	allMethods = "all"
	// solveLogInterval is how often a long run shows that it is alive.
	solveLogInterval = 5 * time.Second
)

type solveFlags struct {
	method      string
	settings    halpern.Settings
	steps       problemfile.Steps
	out, report string
	json        bool
}

func newSolveCommand() *cobra.Command {
	var flags solveFlags
	cmd := &cobra.Command{
		Use:   "solve FILE",
		Short: "Solve a linear or quadratic program, a game or a monotone problem on this machine",
		Long: `Solve one problem on this machine. FILE is one of:

  an MPS or QPS file    a linear or convex quadratic program
  a CSV matrix          the payoffs of a zero-sum game, to the row player
  a TOML problem file   a monotone equation or inclusion, a minimax problem,
                        or a two-block problem with linear constraints`,
		Example: `  coordinator solve examples/solve/workshop.mps
  coordinator solve examples/solve/patrol.csv --json
  coordinator solve examples/solve/lasso.toml --method all --report methods.html
  coordinator solve examples/solve/market.toml --method popov --schedule anchored --tol 1e-3`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usage.Errorf("solve takes one FILE, and got %d: name an MPS, CSV or TOML file", len(args))
			}
			return flags.run(cmd.Context(), args[0], cmd.OutOrStdout())
		},
	}
	flags.addTo(cmd)
	return cmd
}

func (s *solveFlags) addTo(cmd *cobra.Command) {
	config.Section(cmd, "Method", func(f *pflag.FlagSet) {
		f.StringVar(&s.method, "method", "", "the method's `NAME`: "+strings.Join(problemfile.Methods, ", ")+
			", or all to compare them (default: the best that applies)")
		f.TextVar(&s.settings.Schedule, "schedule", halpern.Auto,
			"the schedule's `NAME`: auto (restarted), plain (classic), anchored or anchored-varying (published), reflected")
		f.Float64Var(&s.steps.Gamma, "gamma", 0, "start with γ = `X`, or τ for pdhg (default: from the problem)")
		f.Float64Var(&s.steps.Eta, "eta", 0, "start popov, split-eag or split-popov with η = `X` (default: the longest allowed)")
	})
	config.Section(cmd, "Stopping", func(f *pflag.FlagSet) {
		f.Float64Var(&s.settings.Tolerance, "tol", 1e-6, "a point is optimal at a relative residual of `X`")
		f.IntVar(&s.settings.MaxIterations, "max-iterations", 1_000_000, "stop each method after `N` iterations")
		f.DurationVar(&s.settings.TimeLimit, "time-limit", 10*time.Minute, "stop each method after this `TIME`; 0 for no limit")
	})
	config.Section(cmd, "Output", func(f *pflag.FlagSet) {
		f.BoolVar(&s.json, "json", false, "print the result as one JSON object")
		f.StringVar(&s.out, "out", "", "save that JSON object in `FILE`")
		f.StringVar(&s.report, "report", "", "save an HTML report in `FILE`")
	})
	config.Choices(cmd, "method", append([]string{allMethods}, problemfile.Methods...)...)
	config.Choices(cmd, "schedule", "auto", "plain", "anchored", "anchored-varying", "reflected")
}

func (s *solveFlags) validate(input string) error {
	switch {
	case s.method != "" && s.method != allMethods && !slices.Contains(problemfile.Methods, s.method):
		return usage.Errorf("unknown --method %q: choose %s or all", s.method, strings.Join(problemfile.Methods, ", "))
	case !(s.settings.Tolerance > 0 && s.settings.Tolerance < 1):
		return usage.Errorf("--tol is %g: give a number above 0 and below 1, such as 1e-6", s.settings.Tolerance)
	case s.settings.MaxIterations < 1:
		return usage.Errorf("--max-iterations is %d: give 1 or more", s.settings.MaxIterations)
	case s.settings.TimeLimit < 0:
		return usage.Errorf("--time-limit is %v: give a time such as 30s, or 0 for no limit", s.settings.TimeLimit)
	case !(min(s.steps.Gamma, s.steps.Eta) >= 0) || math.IsInf(s.steps.Gamma+s.steps.Eta, 0):
		return usage.Errorf("--gamma is %g and --eta is %g: give positive numbers, or leave them out", s.steps.Gamma, s.steps.Eta)
	}
	return checkOutputs([]string{input}, s.out, s.report)
}

func (s *solveFlags) run(ctx context.Context, path string, stdout io.Writer) error {
	if err := s.validate(path); err != nil {
		return err
	}
	problem, err := problemfile.Read(ctx, path)
	if err != nil {
		return err
	}
	for _, note := range problem.Notes {
		hclog.FromContext(ctx).Warn(display.Text(note))
	}
	outcome, err := s.solve(ctx, path, problem)
	if err != nil {
		return err
	}
	if err := s.deliver(outcome, stdout); err != nil {
		return err
	}
	if outcome.best().Status != halpern.Optimal || ctx.Err() != nil {
		return config.ErrNotOptimal
	}
	return nil
}

// solveOutcome is what the methods made of one problem. It has at least one run.
type solveOutcome struct {
	path     string
	problem  *problemfile.Problem
	schedule halpern.Schedule
	runs     []solveRun
	refusals []solveRefusal
}

type solveRun struct {
	*problemfile.Result
	method  string
	history []report.Sample
}

type solveRefusal struct {
	Method string `json:"method"`
	Reason string `json:"reason"`
}

// best returns the first optimal run or, failing that, the one of least residual.
func (o *solveOutcome) best() solveRun {
	best := o.runs[0]
	for _, run := range o.runs {
		if run.Status == halpern.Optimal {
			return run
		}
		if run.Residual < best.Residual {
			best = run
		}
	}
	return best
}

// solve runs the named method, or the first that accepts the problem, or all that do.
func (s *solveFlags) solve(ctx context.Context, path string, problem *problemfile.Problem) (*solveOutcome, error) {
	outcome := &solveOutcome{path: path, problem: problem, schedule: s.settings.Schedule}
	methods := problem.Methods
	if s.method != "" && s.method != allMethods {
		methods = []string{s.method}
	}
	for _, method := range methods {
		run, err := s.runMethod(ctx, problem, method)
		if err != nil {
			outcome.refusals = append(outcome.refusals, solveRefusal{method, err.Error()})
			continue
		}
		outcome.runs = append(outcome.runs, run)
		if s.method != allMethods || ctx.Err() != nil {
			break
		}
	}
	if len(outcome.runs) > 0 {
		return outcome, nil
	}
	first := outcome.refusals[0]
	message := fmt.Sprintf("%s: %s cannot solve it: %s", path, first.Method, first.Reason)
	if len(methods) < len(problem.Methods) || methods[0] != problem.Methods[0] {
		message += "; without --method, the best that applies is chosen"
	}
	return nil, usage.Errorf("%s", message)
}

func (s *solveFlags) runMethod(ctx context.Context, problem *problemfile.Problem, method string) (run solveRun, err error) {
	run.method = method
	settings, restarts, nextLog := s.settings, 0, solveLogInterval
	settings.Record = func(now halpern.Progress) {
		if s.report != "" {
			// A restart follows the check that called for it.
			if now.Restarts > restarts && len(run.history) > 0 {
				run.history[len(run.history)-1].Restarted, restarts = true, now.Restarts
			}
			run.history = append(run.history, report.Sample{Iteration: now.Iterations, Residual: now.Residual})
		}
		if now.Elapsed >= nextLog {
			nextLog = now.Elapsed + solveLogInterval
			hclog.FromContext(ctx).Info("solving", "method", method, "iterations", now.Iterations, "residual", display.Number(now.Residual, 2))
		}
	}
	run.Result, err = problem.Solve(ctx, method, s.steps, settings)
	return run, err
}

// deliver prints before it saves, so that a full disk does not lose the result.
func (s *solveFlags) deliver(o *solveOutcome, stdout io.Writer) (err error) {
	compared := s.method == allMethods
	if s.json {
		err = printJSON(stdout, o.json(compared))
	} else {
		_, err = io.WriteString(stdout, o.text(compared))
	}
	if s.out != "" {
		err = errors.Join(err, atomicfile.Write(s.out, func(w io.Writer) error { return printJSON(w, o.json(compared)) }))
	}
	if s.report != "" {
		err = errors.Join(err, report.WriteMethods(s.report, o.report()))
	}
	return err
}

func (o *solveOutcome) report() report.Methods {
	page := report.Methods{Problem: o.path}
	for _, run := range o.runs {
		page.Runs = append(page.Runs, report.MethodRun{
			Method: run.method, Schedule: o.schedule.String(), Status: run.Status.String(),
			Iterations: run.Iterations, Evaluations: run.Evaluations, Seconds: run.Elapsed.Seconds(),
			Residual: run.Residual, Objective: run.Objective, History: run.history,
		})
	}
	return page
}
