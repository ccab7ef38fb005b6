package solver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/numeric/tuning"
)

// longestEpoch is shorter than other methods', since it is the restarts that find the active
// set. Each costs a factorisation and two rounds.
const longestEpoch = 1.0 / 16

// Coordinator holds the shared variables, and decides steps, restarts, penalties and verdicts.
type Coordinator struct {
	// Progress, if set, is told of every check, with the objective at the current point.
	Progress func(now halpern.Progress, objective float64)

	ctx      context.Context
	shards   Shards
	settings halpern.Settings
	drive    driver
	state    State

	shared    part
	setup     *Setup // the state's, or that of a run for feasibility
	cholesky  linalg.Cholesky
	best      quality
	objective float64 // at the last check

	// The rest begins afresh after a shard is lost.
	steps           int // linear solves of the main iteration
	norm, firstNorm float64
	assessment      *Assessment // of the current point, if the blocks have given it
	keepDue         bool
	termination     termination
	probing         probeTimer
}

// driver is [halpern.Solve], or a benchmark's variation on it.
type driver func(context.Context, halpern.Method, halpern.Settings) (halpern.Result, error)

// State is what a coordinator needs to resume. The blocks' iterates are no part of it: those that
// their shards no longer have start again from the beginning, beside the saved shared point.
type State struct {
	// Program is nil until the blocks have been described, and Setup until they have been scaled.
	Program *Description
	Setup   *Setup
	// These describe the shared variables, as in [Survey] and [part].
	Cost, Curvatures []float64
	W, Y, Weight     []float64

	Rule                              penaltyRule
	Iterations, Restarts, Evaluations int
}

// NewCoordinator prepares to solve the shards' program, from a saved state or the zero State.
// It does not use the settings' Test or Record.
func NewCoordinator(shards Shards, settings halpern.Settings, from State) *Coordinator {
	settings.Tolerance = cmp.Or(settings.Tolerance, tuning.DefaultTolerance)
	settings.CheckEvery = cmp.Or(settings.CheckEvery, tuning.DefaultCheckEvery)
	settings.LongestEpoch = cmp.Or(settings.LongestEpoch, longestEpoch)
	settings.MaxIterations = cmp.Or(settings.MaxIterations, tuning.DefaultMaxIterations)
	return &Coordinator{shards: shards, settings: settings, drive: halpern.Solve, state: from, best: quality{residual: math.Inf(1)}}
}

// State returns the state, which is valid until the request under way returns.
func (c *Coordinator) State() State { return c.state }

// Describe returns the description of the whole program.
func (c *Coordinator) Describe() (*Description, error) {
	if c.state.Program == nil {
		descriptions, err := c.shards.Describe()
		if err != nil {
			return nil, err
		}
		whole, err := merge(descriptions)
		if err != nil {
			return nil, err
		}
		c.state.Program = &whole
	}
	return c.state.Program, nil
}

// Solve runs until it has a verdict, reaches a limit, or is stopped by ctx or the shards.
// With full, the outcome has every block's solution, unless the shards have stopped answering.
func (c *Coordinator) Solve(ctx context.Context, full bool) (*Outcome, error) {
	program, err := c.Describe()
	if err != nil {
		return nil, err
	}
	c.ctx, c.shared = ctx, newPart(program.sharedForm())
	for {
		status, err := c.decide()
		var blocks []BlockSolution
		if stop, stopped := errors.AsType[StopError](err); stopped {
			status, err = stop.Status, nil
		}
		if err == nil && (full || status == halpern.Infeasible) {
			blocks, err = c.shards.Report(ReportRequest{Keep: c.takeKeep(), Ray: rayOf(status), Full: full})
		}
		_, stopped := errors.AsType[StopError](err)
		lost := errors.Is(err, ErrLost)
		switch {
		case lost && c.state.Iterations < c.settings.MaxIterations:
		case lost && status == halpern.Running:
			return c.outcome(halpern.MaxIterations, nil), nil
		case err == nil || stopped || lost:
			return c.outcome(status, blocks), nil
		default:
			return nil, err
		}
	}
}

func (c *Coordinator) decide() (halpern.Status, error) {
	if c.state.Program.Conflict != "" {
		return halpern.Infeasible, nil
	}
	if c.state.Setup == nil {
		if err := c.equilibrate(); err != nil {
			return halpern.Running, err
		}
	}
	if c.setup != c.state.Setup {
		c.resume()
	}
	status, err := c.run()
	if err != nil || status != halpern.Unbounded {
		return status, err
	}

	// Endless descent makes a program unbounded only if it has a feasible point to start from.
	// A shard that is lost meanwhile takes its part of the ray along, so the state is left
	// where both runs begin again.
	if c.state.Iterations >= c.settings.MaxIterations {
		return halpern.MaxIterations, nil
	}
	feasibility := *c.setup
	feasibility.Feasibility, feasibility.TypicalCost, feasibility.BorrowedCost = true, 1, borrowedCost(1)
	c.setup, c.state.W, c.state.Y, c.state.Weight = &feasibility, nil, nil, nil
	c.state.Rule = newPenaltyRule(c.state.Rule.FirstGamma, c.state.Rule.LeastCost)
	c.shared.start(c.setup)
	if status, err = c.run(); status == halpern.Optimal {
		status = halpern.Unbounded
	}
	return status, err
}

// equilibrate finds the scaling, in a round for each pass.
func (c *Coordinator) equilibrate() error {
	p, scaling := &c.shared, Scaling{Names: c.state.Program.SharedNames()}
	survey, err := c.shards.Survey(scaling)
	for err == nil && len(scaling.Passes) < ruizPasses {
		for j, entries := range survey.Entries {
			p.primal[j] *= ruizFactor(atMost(entries))
		}
		scaling.Passes = append(scaling.Passes, slices.Clone(p.primal))
		survey, err = c.shards.Survey(scaling)
	}
	if err != nil {
		return err
	}
	copy(p.given.cost, survey.Cost)
	for j, curvature := range survey.Curvature {
		p.curvatures[j] = min(atMost(curvature), widestPeak)
	}
	p.survey(&survey)
	typical := survey.Costs.typical()
	least := 1 / atMost(survey.InverseCost) / typical
	c.state.Cost, c.state.Curvatures = survey.Cost, slices.Clone(p.curvatures)
	c.state.Rule = newPenaltyRule(1/survey.Bounds.typical(), least)
	c.state.Setup = &Setup{
		Scaling: scaling, Tolerance: c.settings.Tolerance,
		TypicalCost: typical, BorrowedCost: borrowedCost(least),
	}
	return nil
}

// resume sets the shared variables from the state, which from then on follows them.
func (c *Coordinator) resume() {
	p, s := &c.shared, &c.state
	copy(p.given.cost, s.Cost)
	copy(p.curvatures, s.Curvatures)
	copy(p.primal, s.Setup.Passes[ruizPasses-1])
	p.start(s.Setup)
	copy(p.main.w, s.W)
	copy(p.main.y, s.Y)
	copy(p.weight, s.Weight)
	c.setup, s.W, s.Y, s.Weight = s.Setup, p.main.w, p.main.y, p.weight
}

// run iterates from the current point.
func (c *Coordinator) run() (halpern.Status, error) {
	c.steps, c.keepDue, c.probing = 0, false, probeTimer{}
	c.termination = newTermination(c.settings.Tolerance)
	settings := c.settings
	if settings.MaxIterations -= c.state.Iterations; settings.MaxIterations == 0 {
		return halpern.MaxIterations, nil
	}
	var failure error
	settings.Test = func([]float64) (residual float64, verdict halpern.Status) {
		if residual, verdict, failure = c.check(); failure != nil {
			return math.Inf(1), halpern.Interrupted
		}
		return residual, verdict
	}
	settings.Record = func(now halpern.Progress) {
		if c.Progress != nil && failure == nil {
			c.Progress(c.progress(now.Residual), c.sense()*c.objective)
		}
	}
	result, err := c.drive(c.ctx, method{c}, settings)
	if err = cmp.Or(err, failure); err != nil {
		return halpern.Running, err
	}
	return result.Status, nil
}

func (c *Coordinator) progress(residual float64) halpern.Progress {
	return halpern.Progress{Iterations: c.state.Iterations, Restarts: c.state.Restarts, Evaluations: c.state.Evaluations, Residual: residual}
}

func (c *Coordinator) sense() float64 { return sense(c.state.Program.Maximized != nil) }
