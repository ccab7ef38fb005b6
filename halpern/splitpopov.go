package halpern

import "math"

// SplitPopov is the splitting anchored Popov method. It is [SplitEAG] with the last
// residual in place of a fresh one, and so evaluates each resolvent once a step:
//
//	vₖ   = βₖu₀ + (1 − βₖ)uₖ − ηₖG(vₖ₋₁)
//	uₖ₊₁ = βₖu₀ + (1 − βₖ)uₖ − ηₖG(vₖ)
//
// Its point is the latest value of A's resolvent.
type SplitPopov struct {
	Inclusion
	// Gamma is γ. The default, 1/(2L), allows nearly the longest step.
	Gamma float64
	// Eta is η₀. With N = (1 + γL)²/γ², its default and limit is
	// 1/(2(4γL² + √(16γ²L⁴ + 3N))), or (√2 − 1)/√N for [Plain].
	Eta float64

	trialSplitting
}

// Init implements [Method].
func (m *SplitPopov) Init(schedule Schedule) error {
	l, err := m.beginInclusion(m.Inclusion, m.Gamma, 0.5)
	if err != nil {
		return err
	}
	rootN, drift := 1/m.gamma+l, 4*m.gamma*l*l
	limit := 1 / (2 * (drift + math.Sqrt(drift*drift+3*rootN*rootN)))
	if schedule == Plain {
		limit = plainPopovStep / rootN
	}
	m.steps, err = newForwardSteps(schedule, m.Eta, limit, 4*rootN*rootN)
	return err
}

// Step implements [Method].
func (m *SplitPopov) Step(epoch *Epoch) error {
	beta, eta := m.steps.next(epoch)
	copy(m.trial, m.u)
	Update(m.trial, m.anchor, m.g, beta, eta)
	m.evaluate(m.trial)
	Update(m.u, m.anchor, m.g, beta, eta)
	return nil
}

// Restart implements [Method]. It anchors at v, where G is known.
func (m *SplitPopov) Restart() error {
	copy(m.u, m.trial)
	copy(m.anchor, m.trial)
	return nil
}
