package halpern

import (
	"cmp"
	"errors"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

// Popov solves G(x) = 0 for a monotone, L-Lipschitz G, with one evaluation a step:
//
//	yₖ   = βₖx₀ + (1 − βₖ)xₖ − ηₖG(yₖ₋₁)
//	xₖ₊₁ = βₖx₀ + (1 − βₖ)xₖ − ηₖG(yₖ)
//
// Its point is yₖ, and its residual ‖G(yₖ)‖, relative to ‖G(0)‖ or, if that is zero, to
// ‖G(x₀)‖. For a smooth minimax problem, make G with [Saddle].
type Popov struct {
	G Operator
	// Start is x₀. It gives the problem's size, so it is needed even when zero.
	Start []float64
	// Lipschitz is L. By default it is estimated near Start, and raised when G proves steeper.
	Lipschitz float64
	// Eta is η₀. Its default and limit is 1/(2√3 L), or (√2 − 1)/L for [Plain].
	Eta float64

	operator        Operator
	steps           forwardSteps
	x, y, g, anchor []float64
	slope           *tuning.Slope // nil when L is given
	scale           float64
	evaluations     int
}

// Init implements [Method].
func (m *Popov) Init(schedule Schedule) (err error) {
	if m.G == nil || len(m.Start) == 0 {
		return errors.New("halpern: Popov needs G and Start")
	}
	if err := checkOptional("the Lipschitz constant", m.Lipschitz); err != nil {
		return err
	}
	m.operator, m.evaluations, m.slope = m.G.counting(&m.evaluations), 0, nil
	l := m.Lipschitz
	if l == 0 {
		l = tuning.Lipschitz(m.operator, m.Start)
		m.slope = tuning.NewSlope(l, len(m.Start))
	}
	limit := anchoredPopovStep
	if schedule == Plain {
		limit = plainPopovStep
	}
	if m.steps, err = newForwardSteps(schedule, m.Eta, limit/l, 4*l*l); err != nil {
		return err
	}
	allocate(len(m.Start), &m.x, &m.y, &m.g, &m.anchor)
	m.operator(m.g, m.y)
	atOrigin := norm(m.g)
	copy(m.y, m.Start)
	m.operator(m.g, m.y)
	m.scale = cmp.Or(atOrigin, norm(m.g), 1)
	return m.Restart()
}

// Step implements [Method].
func (m *Popov) Step(epoch *Epoch) error {
	beta, eta := m.steps.next(epoch)
	if m.slope != nil {
		eta /= m.slope.Excess(m.y, m.g)
	}
	copy(m.y, m.x)
	Update(m.y, m.anchor, m.g, beta, eta)
	m.operator(m.g, m.y)
	Update(m.x, m.anchor, m.g, beta, eta)
	return nil
}

// Restart implements [Method]. It anchors at y, where G is known.
func (m *Popov) Restart() error {
	copy(m.x, m.y)
	copy(m.anchor, m.y)
	return nil
}

// Residual implements [Method].
func (m *Popov) Residual() (residual, relative float64) {
	residual = norm(m.g)
	return residual, residual / m.scale
}

// Point implements [Method].
func (m *Popov) Point() []float64 { return m.y }

// Evaluations implements [Method].
func (m *Popov) Evaluations() int { return m.evaluations }
