package halpern

// SplitEAG is the splitting extra-anchored gradient method. With G(u) the forward-backward
// residual at J_γB(u), it evaluates each resolvent twice a step:
//
//	vₖ   = βₖu₀ + (1 − βₖ)uₖ − ηₖG(uₖ)
//	uₖ₊₁ = βₖu₀ + (1 − βₖ)uₖ − ηₖG(vₖ)
//
// Its point is the latest value of A's resolvent.
type SplitEAG struct {
	Inclusion
	// Gamma is γ, 1/L by default.
	Gamma float64
	// Eta is η₀. With N = (1 + γL)²/γ², its default and limit is 1/√(3N),
	// or 1/√(2N) for [Plain].
	Eta float64

	trialSplitting
}

// Init implements [Method].
func (m *SplitEAG) Init(schedule Schedule) error {
	l, err := m.beginInclusion(m.Inclusion, m.Gamma, 1)
	if err != nil {
		return err
	}
	rootN, limit := 1/m.gamma+l, anchoredEAGStep
	if schedule == Plain {
		limit = plainEAGStep
	}
	m.steps, err = newForwardSteps(schedule, m.Eta, limit/rootN, rootN*rootN)
	return err
}

// Step implements [Method].
func (m *SplitEAG) Step(epoch *Epoch) error {
	beta, eta := m.steps.next(epoch)
	copy(m.trial, m.u)
	Update(m.trial, m.anchor, m.g, beta, eta)
	m.evaluate(m.trial)
	Update(m.u, m.anchor, m.g, beta, eta)
	m.evaluate(m.u)
	return nil
}

// Restart implements [Method].
func (m *SplitEAG) Restart() error {
	copy(m.anchor, m.u)
	return nil
}
