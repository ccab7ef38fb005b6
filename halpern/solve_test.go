package halpern

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/problems/prox"
)

// everyMethod builds each method with its constants left to be estimated,
// and gives the iterations it may take by default.
var everyMethod = []struct {
	name    string
	ceiling int
	build   func(p *instance) Method
}{
	{"Popov", 10000, func(p *instance) Method { return &Popov{G: p.withoutA().forwardB, Start: p.start} }},
	{"SplitEAG", 100000, func(p *instance) Method { p.lipschitz = 0; return &SplitEAG{Inclusion: p.inclusion()} }},
	{"SplitPopov", 400000, func(p *instance) Method { p.lipschitz = 0; return &SplitPopov{Inclusion: p.inclusion()} }},
	{"DouglasRachford", 6000, func(p *instance) Method {
		return &DouglasRachford{A: p.l1.Prox, B: p.resolventB(), Start: p.start}
	}},
	{"ThreeOperator", 12000, func(p *instance) Method {
		m := p.threeOperator(0)
		m.Cocoercivity = 0
		return m
	}},
	{"PDHG", 800, func(p *instance) Method {
		m, _ := p.pdhg()
		m.Norm = 0
		return m
	}},
}

func solve(t *testing.T, m Method, settings Settings, want Status) Result {
	t.Helper()
	result, err := Solve(t.Context(), m, settings)
	if err != nil || result.Status != want {
		t.Fatalf("got %v after %d iterations with residual %g and error %v, want %v",
			result.Status, result.Iterations, result.Residual, err, want)
	}
	return result
}

// miss measures a point by the problem's own operators. Solutions need not be unique.
func (p *instance) miss(m Method, x []float64) float64 {
	switch m := m.(type) {
	case *PDHG:
		m.Tau, m.Sigma = 1, 1
		return distance(x, printedPDHG(m, x))
	case *ThreeOperator:
		return distance(x, resolve(m.A, minus(minus(x, p.b(x)), apply(m.C, size, x)), 1))
	}
	return norm(p.residual(x, 1))
}

func TestDefaultsFindTheSolution(t *testing.T) {
	for _, method := range everyMethod {
		t.Run(method.name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, p *instance) {
				m := method.build(p)
				result := solve(t, m, Settings{Tolerance: 1e-8, MaxIterations: method.ceiling}, Optimal)
				if miss := p.miss(m, result.Point); miss > 1e-5 {
					t.Errorf("the point misses the optimality conditions by %g", miss)
				}
			})
		})
	}
}

func TestEveryScheduleMakesProgress(t *testing.T) {
	for _, method := range everyMethod {
		for schedule := Auto; schedule <= Reflected; schedule++ {
			var history []float64
			_, err := Solve(t.Context(), method.build(newInstance(1)), Settings{
				Schedule: schedule, MaxIterations: 20000,
				Record: func(now Progress) { history = append(history, now.Residual) },
			})
			if schedule == Reflected && (method.name == "Popov" || strings.HasPrefix(method.name, "Split")) {
				if err == nil {
					t.Errorf("%s, reflected: got error %v, want a refusal", method.name, err)
				}
			} else if err != nil || !(history[len(history)-1] < history[0]/20) {
				t.Errorf("%s, %v: error %v, residuals from %g to %g", method.name, schedule, err, history[0], history[len(history)-1])
			}
		}
	}
}

func TestStepsAllocateNothing(t *testing.T) {
	for _, method := range everyMethod {
		for _, schedule := range []Schedule{Auto, Plain, Anchored, AnchoredVarying} {
			m, epoch := method.build(newInstance(1)), Epoch{Schedule: schedule}
			err := m.Init(schedule)
			allocations := testing.AllocsPerRun(20, func() {
				err = errors.Join(err, m.Step(&epoch))
				m.Residual()
			})
			if err != nil || allocations != 0 {
				t.Errorf("%s, %v: %g allocations a step, error %v", method.name, schedule, allocations, err)
			}
		}
	}
}

func TestAMethodCanRunAgain(t *testing.T) {
	for _, method := range everyMethod {
		m := method.build(newInstance(2))
		first, second := solve(t, m, Settings{}, Optimal), solve(t, m, Settings{}, Optimal)
		if !slices.Equal(first.Point, second.Point) || first.Evaluations != second.Evaluations {
			t.Errorf("%s: the runs differ: %+v and %+v", method.name, first, second)
		}
	}
}

func TestRefusals(t *testing.T) {
	p := newInstance(1)
	l := p.lipschitz
	longSteps, _ := p.pdhg()
	longSteps.Tau, longSteps.Sigma = 2/longSteps.Norm, 0.51/longSteps.Norm
	splitLimit, _ := splitPopovLimit(0.5/l, l)
	for name, c := range map[string]struct {
		method   Method
		settings Settings
		want     string
	}{
		"the paper's own example step": {&Popov{G: p.forwardB, Start: p.start, Lipschitz: l, Eta: 0.65 / (2 * l)}, Settings{}, "outside the theory"},
		"a negative step":              {&Popov{G: p.forwardB, Start: p.start, Eta: -1}, Settings{}, "outside the theory"},
		"a long extra-anchored step":   {&SplitEAG{Inclusion: p.inclusion(), Eta: 0.29 / l}, Settings{}, "outside the theory"},
		"a long splitting Popov step":  {&SplitPopov{Inclusion: p.inclusion(), Eta: 1.01 * splitLimit}, Settings{}, "outside the theory"},
		"γ = 2ρ":                       {p.threeOperator(2), Settings{}, "outside the theory"},
		"τσ‖K‖² above 1":               {longSteps, Settings{}, "outside the theory"},
		"γ that is no number":          {&DouglasRachford{A: p.l1.Prox, B: p.l1.Prox, Start: p.start, Gamma: math.NaN()}, Settings{}, "positive"},
		"no start":                     {&Popov{G: p.forwardB}, Settings{}, "needs G and Start"},
		"no operators":                 {&SplitEAG{}, Settings{}, "needs A, B"},
		"a negative tolerance":         {&Popov{}, Settings{Tolerance: -1}, "tolerance"},
		"a negative limit":             {&Popov{}, Settings{MaxIterations: -1}, "negative"},
		"an unknown schedule":          {&Popov{}, Settings{Schedule: 9}, "schedule"},
	} {
		if _, err := Solve(t.Context(), c.method, c.settings); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got error %v, want one with %q", name, err, c.want)
		}
	}
}

func TestDivergenceIsReported(t *testing.T) {
	p := newInstance(0).withoutA()
	understated, _ := p.pdhg()
	understated.Norm /= 3
	for name, m := range map[string]Method{
		"not monotone":    &Popov{G: func(dst, x []float64) { floats.ScaleTo(dst, -1, x) }, Start: p.start},
		"L understated":   &Popov{G: p.forwardB, Start: p.start, Lipschitz: p.lipschitz / 10},
		"‖K‖ understated": understated,
		"not a number":    &Popov{G: func(dst, _ []float64) { dst[0] = math.NaN() }, Start: p.start, Lipschitz: 1},
	} {
		t.Run(name, func(t *testing.T) {
			if result := solve(t, m, Settings{}, Diverged); floats.HasNaN(result.Point) || norm(result.Point) > 100 {
				t.Errorf("the point %v is not the best one seen", result.Point)
			}
		})
	}
}

func TestPopovRaisesALowEstimate(t *testing.T) {
	// G is nearly flat around the start, and a hundred times as steep at its zero.
	g := func(dst, x []float64) { dst[0] = x[0] - 50 + 100*math.Tanh(x[0]-50) }
	result := solve(t, &Popov{G: g, Start: []float64{0}}, Settings{MaxIterations: 2000}, Optimal)
	if math.Abs(result.Point[0]-50) > 1e-4 {
		t.Errorf("got %v, want 50", result.Point)
	}
}

func TestTheScaleOfTheObjectiveDoesNotFakeAnOptimum(t *testing.T) {
	for _, scale := range []float64{1e-6, 1, 1e6} {
		m := &DouglasRachford{
			A:     prox.Simplex{Total: 1}.Prox,
			B:     prox.Linear{Cost: []float64{3 * scale, scale, 2 * scale}}.Prox,
			Start: []float64{1, 0, 0},
		}
		result := solve(t, m, Settings{MaxIterations: 500}, Optimal)
		same(t, result.Iterations, "the vertex", result.Point, []float64{0, 1, 0})
	}
}

func TestLimitsEndARunAtItsBestPoint(t *testing.T) {
	p := newInstance(0).withoutA()
	m := &Popov{G: p.forwardB, Start: p.start}
	var history []Progress
	result := solve(t, m, Settings{MaxIterations: 25, Record: func(now Progress) { history = append(history, now) }}, MaxIterations)
	least := math.Inf(1)
	for i, now := range history {
		if least = min(least, now.Residual); now.Iterations != min(10*i, 25) {
			t.Errorf("check %d came at iteration %d", i, now.Iterations)
		}
	}
	if got := norm(p.b(result.Point)) / norm(p.q); result.Iterations != 25 || result.Residual != least || math.Abs(got-least) > 1e-12 {
		t.Errorf("got %+v with true residual %g, want 25 iterations and residual %g", result, got, least)
	}

	solve(t, m, Settings{Schedule: Anchored, Tolerance: 1e-300, MaxIterations: math.MaxInt, TimeLimit: time.Millisecond}, TimeLimit)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, err := Solve(ctx, m, Settings{Record: func(Progress) { cancel() }})
	if err != nil || result.Status != Interrupted || result.Iterations != 1 {
		t.Errorf("after cancelling: got %+v and error %v", result, err)
	}
}

func TestAVerdictKeepsItsOwnPoint(t *testing.T) {
	p := newInstance(0).withoutA()
	var judged [][]float64
	result := solve(t, &Popov{G: p.forwardB, Start: p.start}, Settings{Test: func(x []float64) (float64, Status) {
		if judged = append(judged, slices.Clone(x)); len(judged) == 3 {
			return 7, Infeasible
		}
		return 0, Running
	}}, Infeasible)
	if result.Residual != 7 || !slices.Equal(result.Point, judged[2]) {
		t.Errorf("got %+v, want residual 7 at %v", result, judged[2])
	}
}

// BenchmarkSchedules reports the iterations that 100 random problems take to reach 1e-8.
func BenchmarkSchedules(b *testing.B) {
	for _, method := range everyMethod {
		for _, schedule := range []Schedule{Auto, Plain, Anchored} {
			b.Run(method.name+"/"+schedule.String(), func(b *testing.B) {
				counts := make([]float64, 100)
				for b.Loop() {
					for seed := range counts {
						settings := Settings{Schedule: schedule, Tolerance: 1e-8, MaxIterations: 100_000}
						result, err := Solve(b.Context(), method.build(newInstance(uint64(seed))), settings)
						if err != nil {
							b.Fatal(err)
						}
						counts[seed] = float64(result.Iterations)
					}
				}
				slices.Sort(counts)
				b.ReportMetric(counts[50], "median")
				b.ReportMetric(counts[90], "90th")
			})
		}
	}
}
