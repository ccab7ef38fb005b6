package halpern

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/problems/prox"
)

const size = 6

// instance is a random problem 0 ∈ A(x) + Mx + q with a planted solution.
// A is the subdifferential of an L1 norm, and M is skew or nearly so: the hard case.
type instance struct {
	random      *rand.Rand
	m           *mat.Dense
	q           []float64
	lipschitz   float64
	l1          prox.L1
	start, star []float64
}

func forSeeds(t *testing.T, test func(t *testing.T, p *instance)) {
	t.Helper()
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, newInstance(seed)) })
	}
}

func newInstance(seed uint64) *instance {
	p := &instance{random: rand.New(rand.NewPCG(seed, 0)), m: &mat.Dense{}, l1: prox.L1{Weight: 0.3}}
	r := p.matrix(size, size)
	p.m.Sub(r, r.T())
	if seed%2 == 1 {
		p.m.Add(p.m, p.gram(0.05))
	}
	p.m.Scale([]float64{0.1, 1, 5}[seed%3], p.m)
	p.lipschitz = spectralNorm(p.m)
	p.start, p.star = p.vector(size), p.vector(size)
	p.star[0] = 0
	p.plant()
	return p
}

// plant chooses q so that star solves the problem.
func (p *instance) plant() {
	p.q = make([]float64, size)
	floats.Sub(p.q, p.b(p.star))
	for i, x := range p.star {
		if x != 0 {
			p.q[i] -= p.l1.Weight * x / max(x, -x)
		}
	}
}

// withoutA turns the instance into an equation.
func (p *instance) withoutA() *instance {
	p.l1.Weight = 0
	p.plant()
	return p
}

func (p *instance) vector(n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = p.random.NormFloat64()
	}
	return v
}

func (p *instance) matrix(rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, p.vector(rows*cols))
}

func (p *instance) gram(scale float64) *mat.SymDense {
	var g mat.SymDense
	g.SymOuterK(scale, p.matrix(size, size/2))
	return &g
}

func (p *instance) forwardB(dst, x []float64) {
	for i := range dst {
		dst[i] = floats.Dot(p.m.RawRowView(i), x) + p.q[i]
	}
}

func (p *instance) b(x []float64) []float64 { return apply(p.forwardB, size, x) }

// resolventB inverts I + γM whenever γ changes.
func (p *instance) resolventB() Resolvent {
	var inverse mat.Dense
	shifted, inverted := make([]float64, size), 0.0
	return func(dst, x []float64, gamma float64) {
		if gamma != inverted {
			inverse.Scale(gamma, p.m)
			for i := range size {
				inverse.Set(i, i, inverse.At(i, i)+1)
			}
			if err := inverse.Inverse(&inverse); err != nil {
				panic(err)
			}
			inverted = gamma
		}
		floats.AddScaledTo(shifted, x, -gamma, p.q)
		for i := range dst {
			dst[i] = floats.Dot(inverse.RawRowView(i), shifted)
		}
	}
}

func (p *instance) inclusion() Inclusion {
	return Inclusion{A: p.l1.Prox, B: p.resolventB(), ForwardB: p.forwardB, Lipschitz: p.lipschitz, Start: p.start}
}

// lift returns x + γB(x).
func (p *instance) lift(x []float64, gamma float64) []float64 { return sum(1, x, gamma, p.b(x)) }

// residual is the paper's G_γ(x), from B itself and not its resolvent.
func (p *instance) residual(x []float64, gamma float64) []float64 {
	return sum(1/gamma, x, -1/gamma, resolve(p.l1.Prox, sum(1, x, -gamma, p.b(x)), gamma))
}

// threeOperator adds C(x) = S(x − star) for a singular S ⪰ 0, which keeps the solution.
func (p *instance) threeOperator(gammaOverRho float64) *ThreeOperator {
	s := mat.DenseCopyOf(p.gram(1))
	rho, offset := 1/spectralNorm(s), apply(product(s), size, p.star)
	c := product(s)
	return &ThreeOperator{
		A: p.l1.Prox, B: p.resolventB(), Start: p.start, Cocoercivity: rho, Gamma: gammaOverRho * rho,
		C: func(dst, x []float64) { c(dst, x); floats.Sub(dst, offset) },
	}
}

// pdhg is min max ‖z‖₁ + ⟨Kz, w⟩ − g(w) with a linear g, and its planted saddle point.
func (p *instance) pdhg() (*PDHG, []float64) {
	const rows = size - 2
	k, w := p.matrix(rows, size), p.vector(rows)
	cost := apply(product(k.T()), size, w)
	for i, z := range p.star {
		if cost[i] = -cost[i]; z != 0 {
			cost[i] -= p.l1.Weight * z / max(z, -z)
		}
	}
	shifted := make([]float64, size)
	return &PDHG{
		F: func(dst, z []float64, tau float64) { p.l1.Prox(dst, floats.AddScaledTo(shifted, z, -tau, cost), tau) },
		G: prox.Linear{Cost: apply(product(k), rows, p.star)}.Prox,
		K: product(k), KT: product(k.T()), Norm: spectralNorm(k), StartZ: p.start, StartW: p.vector(rows),
	}, slices.Concat(p.star, w)
}

func product(m mat.Matrix) Operator {
	rows := mat.DenseCopyOf(m)
	return func(dst, x []float64) {
		for i := range dst {
			dst[i] = floats.Dot(rows.RawRowView(i), x)
		}
	}
}

func spectralNorm(m mat.Matrix) float64 {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Values(nil)[0]
}

func apply(op Operator, n int, x []float64) []float64 {
	dst := make([]float64, n)
	op(dst, x)
	return dst
}

func resolve(j Resolvent, x []float64, gamma float64) []float64 {
	dst := make([]float64, len(x))
	j(dst, x, gamma)
	return dst
}

// sum returns ax + by.
func sum(a float64, x []float64, b float64, y []float64) []float64 {
	dst := floats.ScaleTo(make([]float64, len(x)), a, x)
	floats.AddScaled(dst, b, y)
	return dst
}

func minus(x, y []float64) []float64 { return sum(1, x, -1, y) }

func squared(x []float64) float64 { return floats.Dot(x, x) }

const steps = 200

// walk calls visit at iterates 0 to steps, without restarts.
func walk(t *testing.T, m Method, schedule Schedule, visit func(k int)) {
	t.Helper()
	if err := m.Init(schedule); err != nil {
		t.Fatal(err)
	}
	epoch := Epoch{Schedule: schedule}
	for k := range steps {
		visit(k)
		if err := m.Step(&epoch); err != nil {
			t.Fatal(err)
		}
	}
}

// printedSteps returns η₀, η₁, … by the paper's recurrence, far enough for the last to be η*.
func printedSteps(first float64, s func(eta float64) float64) (eta []float64, limit float64) {
	eta = []float64{first}
	for k := range 5000 {
		beta, next, e := 1/float64(k+2), 1/float64(k+3), eta[k]
		eta = append(eta, e*next*(1-beta*beta-s(e))/(beta*(1-beta)*(1-s(e))))
	}
	return eta, eta[len(eta)-1]
}

func quadratic(m float64) func(float64) float64 {
	return func(eta float64) float64 { return m * eta * eta }
}
