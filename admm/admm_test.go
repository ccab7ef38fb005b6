package admm_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/problems/prox"
)

const constraints = 5

// quadratic is h(v) = (curvature/2)‖v‖² + ⟨cost, v⟩ with a general matrix.
type quadratic struct {
	matrix    *mat.Dense
	curvature float64
	cost      []float64
}

// argmin minimises h(v) − ⟨x, Mv⟩ + (γ/2)‖Mv + offset‖², as the paper writes its steps.
func (q quadratic) argmin(x, offset []float64, gamma float64) (v, image []float64) {
	n := len(q.cost)
	var system mat.Dense
	system.Mul(q.matrix.T(), q.matrix)
	system.Scale(gamma, &system)
	for i := range n {
		system.Set(i, i, system.At(i, i)+q.curvature)
	}
	v = sum(1, times(q.matrix.T(), sum(1, x, -gamma, offset)), -1, q.cost)
	if vector := mat.NewVecDense(n, v); vector.SolveVec(&system, vector) != nil {
		panic("singular system")
	}
	return v, times(q.matrix, v)
}

func (q quadratic) block() admm.Block {
	return admm.Block{Size: len(q.cost), Argmin: func(v, image, target []float64, gamma float64) error {
		zero := make([]float64, constraints)
		minimiser, product := q.argmin(zero, sum(1, zero, -1, target), gamma)
		copy(v, minimiser)
		copy(image, product)
		return nil
	}}
}

// problem has general P, Q and r, and a planted solution.
type problem struct {
	f, g       quadratic
	r, start   []float64
	z, w, dual []float64
}

func newProblem(seed uint64, scale float64) problem {
	random := rand.New(rand.NewPCG(seed, 0))
	vector := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = random.NormFloat64()
		}
		return v
	}
	p := problem{z: vector(4), w: vector(3), dual: vector(constraints), start: vector(constraints)}
	floats.Scale(scale, p.dual)
	planted := func(v []float64, curvature float64) quadratic {
		m := mat.NewDense(constraints, len(v), vector(constraints*len(v)))
		return quadratic{m, curvature, sum(1, times(m.T(), p.dual), -curvature, v)}
	}
	p.f, p.g = planted(p.z, 0.01*scale), planted(p.w, 0.5*scale)
	p.r = sum(1, times(p.f.matrix, p.z), 1, times(p.g.matrix, p.w))
	return p
}

func (p problem) method(gamma float64) *admm.Method {
	return &admm.Method{F: p.f.block(), G: p.g.block(), R: p.r, Start: p.start, Gamma: gamma}
}

func times(m mat.Matrix, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(m, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

// sum returns ax + by.
func sum(a float64, x []float64, b float64, y []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(x)), floats.ScaleTo(make([]float64, len(x)), a, x), b, y)
}

// walk calls visit at each iterate of a run without restarts.
func walk(t *testing.T, m *admm.Method, schedule halpern.Schedule, visit func(k int)) {
	t.Helper()
	k := 0
	_, err := halpern.Solve(t.Context(), m, halpern.Settings{
		Schedule: schedule, CheckEvery: 1, MaxIterations: 100, Tolerance: 1e-300,
		Record: func(halpern.Progress) { visit(k); k++ },
	})
	if err != nil || k != 101 {
		t.Fatalf("%d iterates, error %v", k, err)
	}
}

// printedSteps returns the paper's steps for a schedule, far enough for the last to be their limit.
func printedSteps(schedule halpern.Schedule, gamma float64) []float64 {
	eta := make([]float64, 5000)
	for k := range eta {
		beta, next := 1/float64(k+1), 1/float64(k+2)
		switch {
		case schedule == halpern.Anchored:
			eta[k] = gamma
		case k == 0:
			eta[k] = 0.9 * gamma
		default:
			eta[k] = next * (2*gamma*(1-beta*beta) - eta[k-1]) * eta[k-1] / (beta * (1 - beta) * (2*gamma - eta[k-1]))
		}
	}
	return eta
}

func TestIteratesEqualThePrintedFourLines(t *testing.T) {
	for seed := range uint64(8) {
		for _, schedule := range []halpern.Schedule{halpern.Anchored, halpern.AnchoredVarying} {
			p, gamma := newProblem(seed, 1), 0.3*float64(seed+1)
			m, eta := p.method(gamma), printedSteps(schedule, gamma)
			w, qw := p.g.argmin(p.start, make([]float64, constraints), gamma)
			x := sum(1, p.start, -gamma, qw)
			walk(t, m, schedule, func(k int) {
				z, pz := p.f.argmin(x, sum(1, qw, -1, p.r), gamma)
				gotZ, gotW, gotX := m.Split(m.Point())
				if !floats.EqualApprox(gotZ, z, 1e-9) || !floats.EqualApprox(gotW, w, 1e-9) || !floats.EqualApprox(gotX, x, 1e-9) {
					t.Fatalf("seed %d, %v, k = %d: got %v, want %v %v %v", seed, schedule, k, m.Point(), z, w, x)
				}
				beta, rest := 1/float64(k+2), sum(1, pz, -1, p.r)
				tilde := sum(1, sum(beta, p.start, 1-beta, x), 1, sum(gamma-eta[k], rest, (1-beta)*gamma-eta[k], qw))
				w, qw = p.g.argmin(tilde, rest, gamma)
				x = sum(1, tilde, -gamma, sum(1, rest, 1, qw))
			})
		}
	}
}

func TestBoundsAndLyapunovDecrease(t *testing.T) {
	for seed := range uint64(8) {
		p, gamma := newProblem(seed, 1), math.Pow(3, float64(seed)-3)
		m, eta := p.method(gamma), printedSteps(halpern.AnchoredVarying, gamma)
		d, limit := floats.Distance(p.start, sum(1, p.dual, gamma, times(p.g.matrix, p.w)), 2), eta[len(eta)-1]
		var first, lyapunov float64
		check := func(k int, bound float64) {
			if residual, _ := m.Residual(); !(residual*residual <= bound*(1+1e-9)) {
				t.Fatalf("seed %d, k = %d: the squared residual %g exceeds %g", seed, k, residual*residual, bound)
			}
		}
		walk(t, m, halpern.AnchoredVarying, func(k int) {
			z, w, x := m.Split(m.Point())
			qw, n := times(p.g.matrix, w), float64(k)
			g := sum(1, sum(1, times(p.f.matrix, z), 1, qw), -1, p.r)
			next := (n+1)*(n+2)*eta[k]/2*floats.Dot(g, g) + (n+1)*floats.Dot(g, sum(1, sum(1, x, gamma, qw), -1, p.start))
			if k == 0 {
				first = floats.Dot(g, g)
			} else if next > lyapunov+1e-8 {
				t.Fatalf("seed %d, k = %d: the Lyapunov function rose from %g to %g", seed, k, lyapunov, next)
			}
			lyapunov = next
			check(k, 4*(eta[0]*first+d*d/limit)/(limit*(n+1)*(n+2)))
		})
		walk(t, m, halpern.Anchored, func(k int) { check(k, 2*(first+2*d*d/(gamma*gamma))/float64(k*(k+1))) })
		walk(t, m, halpern.Reflected, func(k int) { check(k, math.Pow(d/(gamma*float64(k+1)), 2)) })
	}
}

func TestDefaultsSolveAtAnyScale(t *testing.T) {
	for seed := range uint64(8) {
		for _, scale := range []float64{1e-6, 1, 1e6} {
			p := newProblem(seed, scale)
			m := p.method(0)
			result, err := halpern.Solve(t.Context(), m, halpern.Settings{Tolerance: 1e-8, MaxIterations: 1000})
			if err != nil {
				t.Fatal(err)
			}
			z, w, x := m.Split(result.Point)
			miss := max(floats.Distance(z, p.z, 2), floats.Distance(w, p.w, 2), floats.Distance(x, p.dual, 2)/scale)
			if result.Status != halpern.Optimal || miss > 1e-4 {
				t.Errorf("seed %d, scale %g: %v after %d iterations, %g from the solution", seed, scale, result.Status, result.Iterations, miss)
			}
		}
	}
}

// separable is min ‖z‖₁ + ½‖w‖² subject to 2z − w = r.
func separable() *admm.Method {
	return &admm.Method{
		F: admm.ProxBlock(2, 2, prox.L1{Weight: 1}.Prox),
		G: admm.ProxBlock(2, -1, prox.SquaredL2{Weight: 1}.Prox),
		R: []float64{3, 0.25},
	}
}

func TestStepsAndRestartsAllocateNothing(t *testing.T) {
	m, epoch := separable(), halpern.Epoch{}
	err := m.Init(halpern.Auto)
	allocations := testing.AllocsPerRun(20, func() { err = errors.Join(err, m.Step(&epoch), m.Restart()) })
	if err != nil || allocations != 0 {
		t.Errorf("%g allocations, error %v", allocations, err)
	}
}

func TestNextGammaChoosesThePenalty(t *testing.T) {
	m := separable()
	m.NextGamma = func(_, _, _ float64) float64 { return 0.125 }
	m.Gamma = 50
	result, err := halpern.Solve(t.Context(), m, halpern.Settings{Tolerance: 1e-10})
	if want := []float64{1.25, 0, -0.5, -0.25, 0.5, 0.25}; err != nil || m.Penalty() != 0.125 || !floats.EqualApprox(result.Point, want, 1e-8) {
		t.Errorf("got %v with γ = %g and error %v, want %v with γ = 0.125", result.Point, m.Penalty(), err, want)
	}
}

func TestErrors(t *testing.T) {
	for name, spoil := range map[string]func(*admm.Method){
		"no argmin":     func(m *admm.Method) { m.G.Argmin = nil },
		"no r":          func(m *admm.Method) { m.R = nil },
		"a short start": func(m *admm.Method) { m.Start = []float64{1} },
		"a negative γ":  func(m *admm.Method) { m.Gamma = -1 },
		"a failed argmin": func(m *admm.Method) {
			m.F.Argmin = func(_, _, _ []float64, _ float64) error { return errors.New("singular") }
		},
	} {
		m := separable()
		spoil(m)
		if _, err := halpern.Solve(t.Context(), m, halpern.Settings{}); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestRebalance(t *testing.T) {
	for _, c := range [][4]float64{{2, 8, 1, 4}, {2, 0, 1, 2}, {2, 1, 0, 2}, {2, 0, 0, 2}} {
		if got := admm.Rebalance(c[0], c[1], c[2]); got != c[3] {
			t.Errorf("Rebalance(%g, %g, %g) = %g, want %g", c[0], c[1], c[2], got, c[3])
		}
	}
}
