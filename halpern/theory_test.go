package halpern

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// theorem checks a varying-step method's bound and Lyapunov function, iterate by iterate.
type theorem struct {
	t             *testing.T
	eta           []float64
	limit         float64
	distance2     float64 // ‖u₀ − u*‖²
	first2        float64 // ‖G(x₀)‖²
	scale, latest float64 // the first and latest values of the Lyapunov function
}

func newTheorem(t *testing.T, first float64, s func(float64) float64, distance2 float64) *theorem {
	th := &theorem{t: t, distance2: distance2}
	th.eta, th.limit = printedSteps(first, s)
	return th
}

// weights returns aₖ and bₖ.
func (th *theorem) weights(k int) (a, b float64) {
	return float64((k+1)*(k+2)) * th.eta[k] / 2, float64(k + 1)
}

func (th *theorem) checkBound(k int, residual2 float64) {
	th.t.Helper()
	if k == 0 {
		th.first2 = residual2
	}
	atMost(th.t, k, residual2, 4*(th.eta[0]*th.first2+th.distance2/th.limit)/(th.limit*float64((k+1)*(k+2))))
}

func (th *theorem) checkDecrease(k int, lyapunov float64) {
	th.t.Helper()
	if k == 0 {
		th.scale = lyapunov + th.distance2/th.limit
	} else if !(lyapunov <= th.latest+1e-10*th.scale) {
		th.t.Fatalf("k = %d: the Lyapunov function rose from %g to %g", k, th.latest, lyapunov)
	}
	th.latest = lyapunov
}

func square(x float64) float64 { return x * x }

func atMost(t *testing.T, k int, value, bound float64) {
	t.Helper()
	if !(value <= bound*(1+1e-9)) {
		t.Fatalf("k = %d: %g exceeds the bound %g", k, value, bound)
	}
}

func TestPopovTheorem(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		l := p.withoutA().lipschitz
		m := &Popov{G: p.forwardB, Start: p.start, Lipschitz: l}
		th := newTheorem(t, 1/(2*math.Sqrt(3)*l), quadratic(4*l*l), squared(minus(p.start, p.star)))
		walk(t, m, Anchored, func(k int) {
			g, lag := p.b(m.x), l*l*squared(minus(m.x, m.y))
			a, b := th.weights(k)
			th.checkBound(k, squared(g)+2*lag)
			th.checkDecrease(k, a*squared(g)+b*floats.Dot(g, minus(m.x, p.start))+a*lag)
		})
	})
}

func TestSplitEAGTheorem(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		gamma := math.Exp(p.random.NormFloat64()) / p.lipschitz
		n, u0 := square(1/gamma+p.lipschitz), p.lift(p.start, gamma)
		m := &SplitEAG{Inclusion: p.inclusion(), Gamma: gamma}
		th := newTheorem(t, 1/math.Sqrt(3*n), quadratic(n), squared(minus(u0, p.lift(p.star, gamma))))
		walk(t, m, Anchored, func(k int) {
			g := p.residual(m.x, gamma)
			a, b := th.weights(k)
			th.checkBound(k, squared(g))
			th.checkDecrease(k, a*squared(g)+b*floats.Dot(g, minus(p.lift(m.x, gamma), u0)))
		})
	})
}

func splitPopovLimit(gamma, l float64) (eta, n float64) {
	n = square((1 + gamma*l) / gamma)
	return 1 / (2 * (4*gamma*l*l + math.Sqrt(16*gamma*gamma*math.Pow(l, 4)+3*n))), n
}

func TestSplitPopovTheorem(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		l := p.lipschitz
		gamma := math.Exp(p.random.NormFloat64()) / l
		first, n := splitPopovLimit(gamma, l)
		u0 := p.lift(p.start, gamma)
		m := &SplitPopov{Inclusion: p.inclusion(), Gamma: gamma}
		th := newTheorem(t, first, quadratic(4*n), squared(minus(u0, p.lift(p.star, gamma))))
		walk(t, m, Anchored, func(k int) {
			y := m.x
			x := sum(1, m.u, -gamma, p.b(y))
			g := p.residual(x, gamma)
			a, b := th.weights(k)
			c := b * float64(k+2) / 2 * (gamma*l*l + n*th.eta[k])
			th.checkBound(k, squared(g))
			th.checkDecrease(k, a*squared(g)+b*floats.Dot(g, minus(m.u, u0))+c*squared(minus(x, y)))
		})
	})
}

// checkDouglasRachford checks the three anchored schedules of a method whose residual
// is cocoercive with the given modulus: γ, or γ(1 − γ/(4ρ)) with a third operator.
func checkDouglasRachford(t *testing.T, m Method, s *splitting, u0, star []float64, modulus float64) {
	t.Helper()
	distance2 := squared(minus(u0, star))
	th := newTheorem(t, firstVaryingStep*modulus, func(eta float64) float64 { return eta / (2 * modulus) }, distance2)
	walk(t, m, AnchoredVarying, func(k int) {
		a, b := th.weights(k)
		th.checkBound(k, squared(s.g))
		th.checkDecrease(k, a*squared(s.g)+b*floats.Dot(s.g, minus(s.u, u0)))
	})
	a := modulus / 2
	walk(t, m, Anchored, func(k int) {
		n := float64(k)
		atMost(t, k, squared(s.g), 2*(th.first2+2*distance2/(modulus*modulus))/(n*(n+1)))
		th.checkDecrease(k, a*squared(s.g)+(n+1)*floats.Dot(s.g, minus(s.u, u0)))
		a = (n+1)*(n+2)*modulus - square(n*(n+2)*modulus)/(4*a)
	})
	walk(t, m, Reflected, func(k int) {
		atMost(t, k, norm(s.g), math.Sqrt(distance2)/(modulus*float64(k+1)))
	})
}

func TestDouglasRachfordTheorems(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		gamma := math.Exp(2 * p.random.NormFloat64())
		m := &DouglasRachford{A: p.l1.Prox, B: p.resolventB(), Start: p.start, Gamma: gamma}
		checkDouglasRachford(t, m, &m.splitting, p.start, p.lift(p.star, gamma), gamma)
	})
}

func TestThreeOperatorTheorems(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		for _, ratio := range []float64{0.3, 1, 1.99} {
			m := p.threeOperator(ratio)
			checkDouglasRachford(t, m, &m.splitting, p.start, p.lift(p.star, m.Gamma), m.Gamma*(1-ratio/4))
		}
	})
}

func TestPDHGTheorems(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		m, star := p.pdhg()
		m.Tau = math.Exp(p.random.NormFloat64()) / m.Norm
		m.Sigma = 0.95 / (m.Tau * m.Norm * m.Norm)
		inner := func(x, y []float64) float64 {
			xz, xw := m.Split(x)
			yz, yw := m.Split(y)
			return floats.Dot(xz, yz)/m.Tau + floats.Dot(xw, yw)/m.Sigma -
				floats.Dot(apply(m.K, len(xw), xz), yw) - floats.Dot(apply(m.K, len(xw), yz), xw)
		}
		x0 := slices.Concat(m.StartZ, m.StartW)
		distance2 := inner(minus(x0, star), minus(x0, star))
		th := newTheorem(t, 1/(2*math.Sqrt(3)), quadratic(4), distance2)
		walk(t, m, Anchored, func(k int) {
			g, lag := minus(m.x, printedPDHG(m, m.x)), 0.0
			if k > 0 {
				lag = inner(minus(m.x, m.y), minus(m.x, m.y))
			}
			a, b := th.weights(k)
			th.checkBound(k, inner(g, g)+2*lag)
			th.checkDecrease(k, a*inner(g, g)+b*inner(g, minus(m.x, x0))+a*lag)
		})
		walk(t, m, Reflected, func(k int) {
			residual, _ := m.Residual()
			if want := math.Sqrt(inner(m.g, m.g)); math.Abs(residual-want) > 1e-9 {
				t.Fatalf("k = %d: the residual is %g, want %g", k, residual, want)
			}
			atMost(t, k, residual, math.Sqrt(distance2)/float64(k+1))
		})
	})
}

func TestStepLimits(t *testing.T) {
	smooth, split := 0.65, 0.5
	for k := range 200_000 {
		smooth, split = nextStep(k, smooth, smooth*smooth), nextStep(k, split, split)
	}
	if math.Abs(smooth-0.43705) > 2e-5 || math.Abs(split-0.27629) > 2e-5 {
		t.Errorf("the steps settle at %.6f and %.6f, want 0.43705 and 0.27629", smooth, split)
	}
}
