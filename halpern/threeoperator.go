package halpern

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

// ThreeOperator solves 0 ∈ A(x) + B(x) + C(x) for maximally monotone A and B and a
// ρ-cocoercive C, such as the gradient of a convex function whose curvature is at most 1/ρ:
//
//	xₖ   = J_γB(uₖ)
//	vₖ   = J_γA(2xₖ − uₖ − γC(xₖ))
//	uₖ₊₁ = βₖu₀ + (1 − βₖ)uₖ + (ηₖ/γ)(vₖ − xₖ)
//
// With an anchor, ηₖ is that of [DouglasRachford] times 1 − γ/(4ρ). The paper omits the
// factor, without which its bound fails. [Plain] is Davis-Yin splitting. The point is vₖ.
type ThreeOperator struct {
	A, B Resolvent
	C    Operator
	// Start is u₀. It gives the problem's size, so it is needed even when zero.
	Start []float64
	// Cocoercivity is ρ. By default it is 1/L for an estimate of C's Lipschitz constant
	// near Start, which is right only if C is a gradient.
	Cocoercivity float64
	// Gamma is γ, below 2ρ and ρ by default. [Auto] may use less after a restart.
	Gamma float64

	balancedSplitting
	rho float64
}

// Init implements [Method].
func (m *ThreeOperator) Init(Schedule) error {
	if m.A == nil || m.B == nil || m.C == nil || len(m.Start) == 0 {
		return errors.New("halpern: ThreeOperator needs A, B, C and Start")
	}
	if err := cmp.Or(checkOptional("the cocoercivity", m.Cocoercivity), checkOptional("γ", m.Gamma)); err != nil {
		return err
	}
	m.splitting = splitting{a: m.A, b: m.B, c: m.C.counting(&m.evaluations)}
	if m.rho = m.Cocoercivity; m.rho == 0 {
		m.rho = 1 / tuning.Lipschitz(m.c, m.Start)
	}
	if m.gamma = cmp.Or(m.Gamma, m.rho); m.gamma >= 2*m.rho {
		return fmt.Errorf("γ = %g is outside the theory: choose one below 2ρ = %.6g", m.gamma, 2*m.rho)
	}
	m.beginBalanced(m.Start, m.gamma)
	return nil
}

// Step implements [Method].
func (m *ThreeOperator) Step(epoch *Epoch) error {
	beta, step := epoch.Next()
	if epoch.Schedule != Plain {
		step *= 1 - m.gamma/(4*m.rho)
	}
	Update(m.u, m.anchor, m.g, beta, step*m.gamma)
	m.evaluate(m.u)
	return nil
}
