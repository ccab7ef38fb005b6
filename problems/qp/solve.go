package qp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kedge/kedge/halpern"
)

// Solve solves the program until it has a verdict, reaches a limit of the settings, or ctx is
// done; the solution's Status says which. The settings' Test is not used. An error means that
// the settings or the program were refused, as a non-convex objective is.
func Solve(ctx context.Context, p *Program, settings halpern.Settings) (*Solution, error) {
	return solve(ctx, p, settings, halpern.Solve)
}

// driver is [halpern.Solve], or a benchmark's variation on it.
type driver func(context.Context, halpern.Method, halpern.Settings) (halpern.Result, error)

// errTimeLimit is the cause with which a solve's context ends at the time limit. The limit is
// kept by the context so that it also covers setting up, and cuts a long factorisation short.
var errTimeLimit = errors.New("time limit")

func solve(ctx context.Context, p *Program, settings halpern.Settings, drive driver) (*Solution, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	s := solver{program: p, form: newForm(p), settings: settings, drive: drive, began: time.Now()}
	if settings.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, settings.TimeLimit, errTimeLimit)
		defer cancel()
	}
	if err := checkConvex(ctx, p, s.form); err != nil && ctx.Err() == nil {
		return nil, err
	}
	solution, err := s.decide(ctx)
	if err != nil {
		return nil, err
	}
	if solution.Status == halpern.Interrupted && errors.Is(context.Cause(ctx), errTimeLimit) {
		solution.Status = halpern.TimeLimit
	}
	return solution, nil
}

// solver is the state of one call of Solve.
type solver struct {
	program  *Program
	form     *form
	settings halpern.Settings
	drive    driver
	began    time.Time
	spent    halpern.Progress // by the runs that have ended
}

func (s *solver) decide(ctx context.Context) (*Solution, error) {
	if conflict := s.program.crossedBounds(); conflict != "" {
		solution := s.solution(halpern.Infeasible, make([]float64, s.form.size()), make([]float64, s.form.size()))
		solution.Conflict = conflict
		return solution, nil
	}
	first, err := s.run(ctx, s.form)
	if err != nil || first.Status != halpern.Unbounded {
		return first, err
	}

	// Endless descent makes a program unbounded only if it has a feasible point to start from.
	if s.settings.MaxIterations > 0 {
		if s.settings.MaxIterations -= first.Iterations; s.settings.MaxIterations == 0 {
			first.Status, first.Ray = halpern.MaxIterations, nil
			return first, nil
		}
	}
	feasibility := *s.program
	feasibility.Q, feasibility.Constant = nil, 0
	f := newForm(&feasibility)
	clear(f.cost)
	second, err := s.run(ctx, f)
	if err == nil && second.Status == halpern.Optimal {
		second.Status, second.Ray = halpern.Unbounded, first.Ray
	}
	return second, err
}

// run iterates on f, which has the program's constraints.
func (s *solver) run(ctx context.Context, f *form) (*Solution, error) {
	scaled, scaling := equilibrate(f)
	it := &iteration{form: scaled, ctx: ctx}
	j := newJudge(f, scaling, cmp.Or(s.settings.Tolerance, defaultTolerance))
	r := referee{it: it, judge: j, probe: newProbe(scaled)}
	settings := s.settings
	settings.Test = r.test
	if record := settings.Record; record != nil {
		settings.Record = func(now halpern.Progress) { record(s.total(now)) }
	}
	result, err := s.drive(ctx, it, settings)
	if err != nil {
		return nil, err
	}
	result.Evaluations += r.probe.Evaluations()
	s.spent = s.total(result.Progress)
	if result.Status == halpern.Optimal {
		result.Point = r.bestPoint
	}
	j.load(result.Point)
	solution := s.solution(result.Status, j.w, j.y)
	switch result.Status {
	case halpern.Infeasible:
		solution.Ray = normalised(j.ray[f.n:])
	case halpern.Unbounded:
		solution.Ray = normalised(j.ray[:f.n])
	default:
	}
	return solution, nil
}

// total adds the work of earlier runs to that of the current one.
func (s *solver) total(now halpern.Progress) halpern.Progress {
	now.Iterations += s.spent.Iterations
	now.Restarts += s.spent.Restarts
	now.Evaluations += s.spent.Evaluations
	now.Elapsed = time.Since(s.began)
	return now
}

// crossedBounds describes the first lower bound that exceeds its upper bound, if there is one.
func (p *Program) crossedBounds() string {
	const format = "%s %s has lower bound %v above its upper bound %v"
	if j := slices.IndexFunc(p.Variables, func(v Variable) bool { return v.Lower > v.Upper }); j >= 0 {
		v := p.Variables[j]
		return fmt.Sprintf(format, "variable", label(v.Name, j), v.Lower, v.Upper)
	}
	if i := slices.IndexFunc(p.Constraints, func(c Constraint) bool { return c.Lower > c.Upper }); i >= 0 {
		c := p.Constraints[i]
		return fmt.Sprintf(format, "constraint", label(c.Name, i), c.Lower, c.Upper)
	}
	return ""
}
