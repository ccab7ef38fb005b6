package halpern

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// These tests run the paper's other forms of each scheme beside the one implemented.

func same(t *testing.T, k int, name string, got, want []float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, 1e-9) {
		t.Fatalf("k = %d: %s is %v, want %v", k, name, got, want)
	}
}

// pull returns βₖ·anchor + (1 − βₖ)·x.
func pull(k int, anchor, x []float64) []float64 {
	beta := 1 / float64(k+2)
	return sum(beta, anchor, 1-beta, x)
}

func TestPopovEqualsItsReflectedGradientForm(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		l := p.withoutA().lipschitz
		eta, _ := printedSteps(0.2/l, quadratic(4*l*l))
		m := &Popov{G: p.forwardB, Start: p.start, Lipschitz: l, Eta: eta[0]}
		x, y := p.start, sum(1, p.start, -eta[0], p.b(p.start))
		walk(t, m, Anchored, func(k int) {
			same(t, k, "x", m.x, x)
			next := sum(1, pull(k, p.start, x), -eta[k], p.b(y))
			y = sum(1, pull(k+1, p.start, next), eta[k+1]/eta[k], minus(next, pull(k, p.start, x)))
			x = next
		})
	})
}

func TestSplitEAGEqualsItsForwardForm(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		gamma, jB := 1/p.lipschitz, p.resolventB()
		n, u0 := 4*p.lipschitz*p.lipschitz, p.lift(p.start, gamma)
		eta, _ := printedSteps(1/math.Sqrt(3*n), quadratic(n))
		m, x := &SplitEAG{Inclusion: p.inclusion()}, p.start
		walk(t, m, Anchored, func(k int) {
			same(t, k, "x", m.x, x)
			base := pull(k, u0, p.lift(x, gamma))
			y := resolve(jB, sum(1, base, -eta[k], p.residual(x, gamma)), gamma)
			x = resolve(jB, sum(1, base, -eta[k], p.residual(y, gamma)), gamma)
		})
	})
}

func TestSplitPopovEqualsItsForwardAndResolventForms(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		gamma, jB := 0.5/p.lipschitz, p.resolventB()
		first, n := splitPopovLimit(gamma, p.lipschitz)
		eta, _ := printedSteps(first, quadratic(4*n))
		m, u0 := &SplitPopov{Inclusion: p.inclusion()}, p.lift(p.start, gamma)
		x, y := p.start, p.start
		delta := floats.ScaleTo(make([]float64, size), gamma, p.residual(x, gamma))
		v := sum(1, u0, -eta[0]/gamma, delta)
		walk(t, m, Anchored, func(k int) {
			same(t, k, "y", m.x, y)
			same(t, k, "x", sum(1, m.u, -gamma, p.b(m.x)), x)

			base := sum(1, pull(k, u0, x), gamma*(1-1/float64(k+2)), p.b(y))
			y = resolve(jB, sum(1, base, -eta[k], p.residual(y, gamma)), gamma)
			x = sum(1, sum(1, base, -eta[k], p.residual(y, gamma)), -gamma, p.b(y))

			// The form with resolvents alone, with its second and fifth lines corrected.
			same(t, k, "J(v)", resolve(jB, v, gamma), y)
			next := minus(y, resolve(p.l1.Prox, sum(2, y, -1, v), gamma))
			same(t, k, "the next x", sum(1, y, -eta[k]/gamma, minus(next, delta)), x)
			v = sum(1, pull(k+1, u0, v), -1/gamma, sum(eta[k+1], next, (1-1/float64(k+3))*eta[k], minus(next, delta)))
			delta = next
		})
	})
}

func TestDouglasRachfordEqualsItsForwardForm(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		const gamma = 0.7
		jB, u0 := p.resolventB(), p.lift(p.start, gamma)
		varying, _ := printedSteps(0.9*gamma, func(eta float64) float64 { return eta / (2 * gamma) })
		m := &DouglasRachford{A: p.l1.Prox, B: p.resolventB(), Start: u0, Gamma: gamma}
		for schedule, eta := range map[Schedule][]float64{Anchored: slices.Repeat([]float64{gamma}, steps), AnchoredVarying: varying} {
			x := p.start
			walk(t, m, schedule, func(k int) {
				same(t, k, "x", m.x, x)
				x = resolve(jB, sum(1, pull(k, u0, p.lift(x, gamma)), -eta[k], p.residual(x, gamma)), gamma)
			})
		}
		u := u0
		walk(t, m, Plain, func(k int) {
			same(t, k, "the classic u", m.u, u)
			x := resolve(jB, u, gamma)
			u = sum(1, u, 1, minus(resolve(p.l1.Prox, sum(2, x, -1, u), gamma), x))
		})
	})
}

func TestThreeOperatorEqualsItsForwardForm(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		m, jB := p.threeOperator(1.5), p.resolventB()
		gamma := m.Gamma
		x := resolve(jB, p.start, gamma)
		walk(t, m, Anchored, func(k int) {
			same(t, k, "x", m.x, x)
			v := resolve(p.l1.Prox, sum(1, x, -gamma, sum(1, p.b(x), 1, apply(m.C, size, x))), gamma)
			x = resolve(jB, sum(1, pull(k, p.start, p.lift(x, gamma)), 1-1.5/4, minus(v, x)), gamma)
		})
	})
}

// printedPDHG is one classic step from x.
func printedPDHG(m *PDHG, x []float64) []float64 {
	z, w := m.Split(x)
	s := resolve(m.F, sum(1, z, -m.Tau, apply(m.KT, len(z), w)), m.Tau)
	r := resolve(m.G, sum(1, w, m.Sigma, apply(m.K, len(w), sum(2, s, -1, z))), m.Sigma)
	return slices.Concat(s, r)
}

func TestPDHGEqualsItsSixLineAndClassicForms(t *testing.T) {
	forSeeds(t, func(t *testing.T, p *instance) {
		m, _ := p.pdhg()
		m.Tau, m.Sigma = 0.4/m.Norm, 2/m.Norm
		eta, _ := printedSteps(1/(2*math.Sqrt(3)), quadratic(4))
		x0 := slices.Concat(m.StartZ, m.StartW)
		x, hat := x0, sum(1, x0, -eta[0], minus(x0, printedPDHG(m, x0)))
		walk(t, m, Anchored, func(k int) {
			same(t, k, "(z, w)", m.x, x)
			g := minus(hat, printedPDHG(m, hat))
			x = sum(1, pull(k, x0, x), -eta[k], g)
			hat = sum(1, pull(k+1, x0, x), -eta[k+1], g)
		})
		x = x0
		walk(t, m, Plain, func(k int) {
			x = printedPDHG(m, x)
			same(t, k, "the classic (z, w)", m.Point(), x)
		})
	})
}
