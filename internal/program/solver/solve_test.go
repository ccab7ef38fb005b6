package solver

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/usage"
)

// projection finds the point of x + y ≤ 2 nearest to (3, 1), which is (2, 0).
func projection() *Program {
	return &Program{
		Constant:    5,
		Variables:   []Variable{{"x", -3, -inf, inf}, {"y", -1, -inf, inf}},
		Constraints: []Constraint{{"sum", -inf, 2}},
		A:           []Entry{{0, 0, 1}, {0, 1, 1}},
		Q:           []Entry{{0, 0, 1}, {1, 1, 1}},
	}
}

func TestEveryScheduleGivesEveryVerdict(t *testing.T) {
	infeasible, unbounded := projection(), projection()
	infeasible.Variables[0].Lower, infeasible.Variables[1].Lower = 2, 1
	unbounded.Q = nil
	for schedule := halpern.Auto; schedule <= halpern.Reflected; schedule++ {
		t.Run(schedule.String(), func(t *testing.T) {
			settings := halpern.Settings{Schedule: schedule, Tolerance: 1e-3}
			s := mustEnd(t, projection(), settings, halpern.Optimal)
			if math.Abs(s.Objective-1) > 2e-3 || math.Abs(s.X[0]-2) > 1e-2 || math.Abs(s.Duals[0]+1) > 1e-2 {
				t.Errorf("got objective %v at %v with duals %v", s.Objective, s.X, s.Duals)
			}
			if restarted := s.Restarts > 0; restarted != (schedule == halpern.Auto) {
				t.Errorf("%d restarts", s.Restarts)
			}
			mustEnd(t, infeasible, settings, halpern.Infeasible)
			mustEnd(t, unbounded, settings, halpern.Unbounded)
		})
	}
}

func TestSmallConflictsAtAnyMagnitude(t *testing.T) {
	for _, level := range []float64{0, 1, 1e3, 1e6} {
		p := &Program{
			Variables:   []Variable{{"x", 1, level + 1e-4, inf}},
			Constraints: []Constraint{{"cap", -inf, level}},
			A:           []Entry{{0, 0, 1}},
		}
		checkFarkas(t, p, mustEnd(t, p, halpern.Settings{}, halpern.Infeasible), 0)

		p.Variables[0].Upper = level
		if s := mustEnd(t, p, halpern.Settings{}, halpern.Infeasible); !strings.Contains(s.Conflict, `variable "x"`) {
			t.Errorf("the conflict is %q", s.Conflict)
		}
		p.Variables[0].Lower = level
		mustEnd(t, p, halpern.Settings{}, halpern.Optimal)
	}
}

// Each of these has an optimum, though it looks infeasible or unbounded from near the origin.
func TestDistantOptimaGetNoCertificate(t *testing.T) {
	const links = 12
	growth := &Program{Variables: slices.Repeat([]Variable{{Upper: inf}}, links+1)}
	growth.Variables[0].Lower, growth.Variables[links].Cost = 1, 1
	for i := range links {
		growth.Constraints = append(growth.Constraints, Constraint{Upper: inf})
		growth.A = append(growth.A, Entry{i, i, -10}, Entry{i, i + 1, 1})
	}
	for optimum, p := range map[float64]*Program{
		1e12:  growth,
		-1e15: {Variables: []Variable{{"x", -1, 0, 1e15}}},
		-5e11: {Variables: []Variable{{"x", -1, 0, inf}}, Q: []Entry{{0, 0, 1e-12}}},
		1e7: {
			Variables:   []Variable{{"x", 0, 0, inf}, {"y", 1, 0, inf}},
			Constraints: []Constraint{{"above", 1, inf}, {"below", -inf, 0}},
			A:           []Entry{{0, 0, 1}, {0, 1, -1}, {1, 0, 1}, {1, 1, -1 - 1e-7}},
		},
	} {
		s, err := Solve(t.Context(), p, halpern.Settings{MaxIterations: 20_000})
		if err != nil {
			t.Fatal(err)
		}
		if s.Status != halpern.MaxIterations && (s.Status != halpern.Optimal || math.Abs(s.Objective/optimum-1) > 1e-5) {
			t.Errorf("ended %v at %v, but the optimum is %v", s.Status, s.Objective, optimum)
		}
	}
}

// Missing the second constraint by 2e-7, which the tolerance allows, would lower the optimum by 3%.
func TestObjectiveDoesNotRestOnTheTolerance(t *testing.T) {
	p := &Program{
		Variables:   []Variable{{"a", 0, 0, inf}, {"b", 1, 0, 11}, {"c", -300, -inf, inf}, {"d", -0.01, 10, inf}, {"e", -0.2, 100, inf}},
		Constraints: []Constraint{{"", 23000.1, 23000.1}, {"", -inf, 3000}, {"", -inf, 49.899}, {"", -inf, -11}},
		A: []Entry{
			{0, 0, 10}, {0, 2, 0.01}, {0, 3, 300}, {0, 4, 200},
			{1, 2, -0.01}, {1, 4, 30},
			{2, 0, -0.1}, {2, 1, -0.01}, {2, 2, 200}, {2, 3, 2}, {2, 4, 0.3},
			{3, 0, -100}, {3, 1, -30}, {3, 3, -2}, {3, 4, 3},
		},
	}
	if s := mustEnd(t, p, halpern.Settings{}, halpern.Optimal); math.Abs(s.Objective+10.1) > 1e-4 {
		t.Errorf("objective %v, want -10.1", s.Objective)
	}
}

func TestASmallCostBesideALargeOneStillDescends(t *testing.T) {
	p := &Program{Variables: []Variable{{"x", 1e6, 1, 2}, {"y", -1e-6, 0, inf}}}
	mustEnd(t, p, halpern.Settings{}, halpern.Unbounded)
}

func TestRefusals(t *testing.T) {
	for want, spoil := range map[string]func(*Program){
		`not convex in a direction that involves variable "y"`:  func(p *Program) { p.Q[1].Value = -1e-9 },
		`not convex in a direction that involves variable "x"`:  func(p *Program) { p.Q[0] = Entry{0, 1, 1e-3} },
		`not convex in a direction that involves variable`:      func(p *Program) { p.Q = append(p.Q, Entry{0, 1, 1.0001}) },
		`not concave in a direction that involves variable "x"`: func(p *Program) { p.Maximize = true },
		`no variables`:                   func(p *Program) { p.Variables = nil },
		`variable "x" has cost NaN`:      func(p *Program) { p.Variables[0].Cost = math.NaN() },
		`constraint "sum" has bounds [+`: func(p *Program) { p.Constraints[0].Lower = inf },
		`entry at (1, 0)`:                func(p *Program) { p.A[0].Row = 1 },
		`Q has +Inf`:                     func(p *Program) { p.Q[0].Value = inf },
	} {
		p := projection()
		spoil(p)
		if _, err := Solve(t.Context(), p, halpern.Settings{}); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestLimitsLeaveAPoint(t *testing.T) {
	p := plant(1).Program
	if s := mustEnd(t, p, halpern.Settings{MaxIterations: 3}, halpern.MaxIterations); s.Iterations != 3 || len(s.X) != len(p.Variables) {
		t.Errorf("got %+v", s)
	}
	mustEnd(t, p, halpern.Settings{Schedule: halpern.Anchored, Tolerance: 1e-12, TimeLimit: time.Nanosecond}, halpern.TimeLimit)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stopAtRestart := func(now halpern.Progress) {
		if now.Restarts > 0 {
			cancel()
		}
	}
	s, err := Solve(ctx, p, halpern.Settings{Record: stopAtRestart})
	if err != nil || s.Status != halpern.Interrupted || math.IsNaN(s.Objective) {
		t.Errorf("got %+v, error %v", s, err)
	}
}

func TestAnEndedContextDoesNotPassASaddlePoint(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	saddle := &Program{Variables: []Variable{{"x", 0, -1, 1}, {"y", 0, -1, 1}}, Q: []Entry{{0, 0, 1}, {0, 1, 2}, {1, 1, 1}}}
	if s, err := Solve(ctx, saddle, halpern.Settings{}); err != nil || s.Status != halpern.Interrupted {
		t.Errorf("got %+v, error %v", s, err)
	}
}

func TestUnboundedRunsShareOneBudget(t *testing.T) {
	p := plant(1)
	p.addRay()
	last := 0
	record := func(now halpern.Progress) {
		if now.Iterations < last {
			t.Errorf("the count fell from %d to %d", last, now.Iterations)
		}
		last = now.Iterations
	}
	needed := mustEnd(t, p.Program, halpern.Settings{Record: record}, halpern.Unbounded).Iterations
	for limit := 10; limit < needed; limit += 10 {
		if s := mustEnd(t, p.Program, halpern.Settings{MaxIterations: limit}, halpern.MaxIterations); s.Iterations != limit || s.Ray != nil {
			t.Errorf("limit %d: %d iterations, ray %v", limit, s.Iterations, s.Ray)
		}
	}
}

func TestStepsAllocateNothing(t *testing.T) {
	var allocations float64
	_, err := solve(t.Context(), plant(1).Program, halpern.Settings{CheckEvery: 1000},
		func(_ context.Context, m halpern.Method, _ halpern.Settings) (halpern.Result, error) {
			epoch, err := &halpern.Epoch{}, m.Init(halpern.Auto)
			allocations = testing.AllocsPerRun(10, func() { _ = m.Step(epoch) })
			return halpern.Result{Status: halpern.Interrupted}, err
		})
	if err != nil || allocations > 0 {
		t.Errorf("a step allocates %v times, error %v", allocations, err)
	}
}
