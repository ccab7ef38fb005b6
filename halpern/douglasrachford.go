package halpern

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

// DouglasRachford solves 0 ∈ A(x) + B(x) for any maximally monotone A and B:
//
//	xₖ   = J_γB(uₖ)
//	vₖ   = J_γA(2xₖ − uₖ)
//	uₖ₊₁ = βₖu₀ + (1 − βₖ)uₖ + (ηₖ/γ)(vₖ − xₖ)
//
// Its point is vₖ, so a constraint that must hold exactly belongs in A.
type DouglasRachford struct {
	A, B Resolvent
	// Start is u₀. It gives the problem's size, so it is needed even when zero.
	Start []float64
	// Gamma is γ, 1 by default. [Auto] adapts it at each restart.
	Gamma float64

	balancedSplitting
}

// Init implements [Method].
func (m *DouglasRachford) Init(Schedule) error {
	if m.A == nil || m.B == nil || len(m.Start) == 0 {
		return errors.New("halpern: DouglasRachford needs A, B and Start")
	}
	if err := checkOptional("γ", m.Gamma); err != nil {
		return err
	}
	m.splitting = splitting{a: m.A, b: m.B, gamma: cmp.Or(m.Gamma, 1)}
	m.beginBalanced(m.Start, math.Inf(1))
	return nil
}

// Step implements [Method].
func (m *DouglasRachford) Step(epoch *Epoch) error {
	beta, step := epoch.Next()
	Update(m.u, m.anchor, m.g, beta, step*m.gamma)
	m.evaluate(m.u)
	return nil
}

// balancedSplitting is a splitting that adapts γ at restarts, so that the two parts
// of u = x + γb, where b ∈ B(x), move equally far.
type balancedSplitting struct {
	splitting
	firstGamma, largestGamma float64
	anchorX                  []float64
}

func (s *balancedSplitting) beginBalanced(start []float64, largestGamma float64) {
	s.begin(start)
	s.firstGamma, s.largestGamma, s.anchorX = s.gamma, largestGamma, slices.Clone(s.x)
}

// Restart implements [Method]. It anchors at the end of one plain step,
// and changes γ while keeping x and b.
func (s *balancedSplitting) Restart() error {
	floats.AddScaled(s.u, -s.gamma, s.g)
	s.resolveB(s.u)
	floats.Sub(s.u, s.x)
	floats.Sub(s.anchor, s.anchorX)
	moveX, moveB := distance(s.x, s.anchorX), distance(s.u, s.anchor)/s.gamma
	gamma := min(tuning.RebalanceWithin(s.firstGamma, s.gamma, moveX, moveB), s.largestGamma)
	floats.AddScaledTo(s.u, s.x, gamma/s.gamma, s.u)
	s.gamma = gamma
	copy(s.anchor, s.u)
	copy(s.anchorX, s.x)
	s.resolveA(s.u)
	return nil
}
