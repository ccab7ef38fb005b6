package halpern

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

// splitting evaluates the forward-backward residual g of A + B + C at a point u:
//
//	x = J_γB(u),   v = J_γA(2x − u − γC(x)),   g = (x − v)/γ
//
// The four splitting methods differ only in how they move u along g.
type splitting struct {
	a, b  Resolvent
	c     Operator // nil when there is no C
	gamma float64

	u, anchor   []float64
	x, v, g     []float64
	reflection  []float64
	evaluated   []float64 // the point that x, v and g belong to
	firstMiss   float64
	evaluations int
}

// begin anchors at u₀ and evaluates it.
func (s *splitting) begin(start []float64) {
	allocate(len(start), &s.x, &s.v, &s.g, &s.reflection)
	s.u, s.anchor = slices.Clone(start), slices.Clone(start)
	s.evaluate(s.u)
	s.firstMiss = distance(s.x, s.v)
}

func (s *splitting) evaluate(u []float64) {
	s.resolveB(u)
	s.resolveA(u)
}

func (s *splitting) resolveB(u []float64) {
	s.evaluations++
	s.b(s.x, u, s.gamma)
}

func (s *splitting) resolveA(u []float64) {
	for i, x := range s.x {
		s.reflection[i] = 2*x - u[i]
	}
	if s.c != nil {
		s.c(s.g, s.x)
		floats.AddScaled(s.reflection, -s.gamma, s.g)
	}
	s.evaluations++
	s.a(s.v, s.reflection, s.gamma)
	floats.SubTo(s.g, s.x, s.v)
	floats.Scale(1/s.gamma, s.g)
	s.evaluated = u
}

// Residual implements [Method].
func (s *splitting) Residual() (residual, relative float64) {
	residual = norm(s.g)
	// u − x and reflection − v are γ times the elements of B(x) and A(v).
	primal := max(norm(s.x), norm(s.v))
	dual := max(distance(s.evaluated, s.x), distance(s.reflection, s.v))
	return residual, tuning.Relative(s.gamma*residual, primal, dual, s.firstMiss)
}

// Point implements [Method].
func (s *splitting) Point() []float64 { return s.v }

// Evaluations implements [Method].
func (s *splitting) Evaluations() int { return s.evaluations }

// Inclusion is the problem 0 ∈ A(x) + B(x) for maximally monotone A and B, where B is
// single-valued and L-Lipschitz.
type Inclusion struct {
	A, B Resolvent
	// ForwardB is B itself. Only the start and the estimate of L use it.
	ForwardB Operator
	// Lipschitz is L. By default it is estimated near Start.
	Lipschitz float64
	// Start is x₀. It gives the problem's size, so it is needed even when zero.
	Start []float64
}

// trialSplitting is a splitting that takes its direction from a trial point v.
type trialSplitting struct {
	splitting
	steps forwardSteps
	trial []float64
}

// beginInclusion starts from u₀ = x₀ + γB(x₀), with γ = share/L unless it is given,
// and returns L.
func (s *trialSplitting) beginInclusion(p Inclusion, gamma, share float64) (float64, error) {
	if p.A == nil || p.B == nil || p.ForwardB == nil || len(p.Start) == 0 {
		return 0, errors.New("halpern: an Inclusion needs A, B, ForwardB and Start")
	}
	if err := cmp.Or(checkOptional("the Lipschitz constant", p.Lipschitz), checkOptional("γ", gamma)); err != nil {
		return 0, err
	}
	s.splitting = splitting{a: p.A, b: p.B}
	forward, l := p.ForwardB.counting(&s.evaluations), p.Lipschitz
	if l == 0 {
		l = tuning.Lipschitz(forward, p.Start)
	}
	s.gamma = cmp.Or(gamma, share/l)
	start := make([]float64, len(p.Start))
	forward(start, p.Start)
	s.begin(floats.AddScaledTo(start, p.Start, s.gamma, start))
	s.trial = start
	return l, nil
}
