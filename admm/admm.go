// Package admm solves
//
//	minimise f(z) + g(w)  subject to  Pz + Qw = r
//
// for convex f and g by the anchored alternating direction method of multipliers.
// Describe the problem in a [Method] and pass that to [halpern.Solve].
package admm

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/numeric/tuning"
)

// Method is anchored Douglas-Rachford splitting on the dual problem:
//
//	w = argmin g(w) + (γ/2)‖Qw − u/γ‖²
//	x = u − γQw
//	z = argmin f(z) − ⟨x, Pz⟩ + (γ/2)‖Pz + Qw − r‖²
//	u ← βₖu₀ + (1 − βₖ)u − ηₖ(Pz + Qw − r)
//
// Its residual is ‖Pz + Qw − r‖. Its point is z, w and the multiplier x, end to end;
// at a solution Pᵀx ∈ ∂f(z) and Qᵀx ∈ ∂g(w).
type Method struct {
	// F is z with f and P, and G is w with g and Q.
	F, G Block
	// R is r. It gives the number of constraints, so it is needed even when zero.
	R []float64
	// Start is u₀, zero by default. To start from known points, set it to x + γQw.
	Start []float64
	// Gamma is the first penalty γ, 1 by default.
	Gamma float64
	// NextGamma, if set, chooses γ at each restart from the distances that x and Qw moved
	// over the epoch. The default is [Rebalance], held to a tenfold change.
	NextGamma func(gamma, dualMove, primalMove float64) float64

	gamma, firstNorm  float64
	dual              Dual
	point, z, w, x    []float64
	pz, qw, violation []float64
	anchorX, anchorQw []float64
	target            []float64
	evaluations       int
}

// Split returns the parts of one of the method's points, without copying.
func (m *Method) Split(point []float64) (z, w, x []float64) {
	i, j := m.F.Size, m.F.Size+m.G.Size
	return point[:i:i], point[i:j:j], point[j:]
}

// Init implements [halpern.Method].
func (m *Method) Init(halpern.Schedule) error {
	if err := m.validate(); err != nil {
		return err
	}
	for _, v := range []*[]float64{&m.dual.U, &m.pz, &m.qw, &m.violation, &m.target} {
		*v = make([]float64, len(m.R))
	}
	m.point = make([]float64, m.F.Size+m.G.Size+len(m.R))
	m.z, m.w, m.x = m.Split(m.point)
	m.gamma, m.evaluations = cmp.Or(m.Gamma, 1), 0
	copy(m.dual.U, m.Start)
	m.dual.Reset(m.dual.U)
	if err := m.evaluate(); err != nil {
		return err
	}
	m.anchorX, m.anchorQw = slices.Clone(m.x), slices.Clone(m.qw)
	m.firstNorm = norm(m.violation)
	return nil
}

func (m *Method) validate() error {
	switch {
	case m.F.Argmin == nil || m.G.Argmin == nil || m.F.Size < 0 || m.G.Size < 0:
		return errors.New("admm: F and G each need a Size and an Argmin")
	case len(m.R) == 0:
		return errors.New("admm: R needs one entry for each constraint")
	case m.Start != nil && len(m.Start) != len(m.R):
		return fmt.Errorf("admm: Start has %d entries and R has %d", len(m.Start), len(m.R))
	case !(m.Gamma >= 0) || math.IsInf(m.Gamma, 0):
		return fmt.Errorf("admm: the penalty γ must be positive and finite, not %g", m.Gamma)
	}
	return nil
}

// Step implements [halpern.Method].
func (m *Method) Step(epoch *halpern.Epoch) error {
	beta, eta := epoch.Next()
	m.dual.Update(Step{Beta: beta, Eta: eta}, m.gamma, m.violation)
	return m.evaluate()
}

func (m *Method) evaluate() error {
	if err := m.minimiseW(); err != nil {
		return err
	}
	return m.minimiseZ()
}

func (m *Method) minimiseW() error {
	m.evaluations++
	floats.ScaleTo(m.target, 1/m.gamma, m.dual.U)
	err := m.G.Argmin(m.w, m.qw, m.target, m.gamma)
	floats.AddScaledTo(m.x, m.dual.U, -m.gamma, m.qw)
	return err
}

func (m *Method) minimiseZ() error {
	m.evaluations++
	floats.SubTo(m.violation, m.qw, m.R)
	floats.ScaleTo(m.target, 1/m.gamma, m.x)
	floats.Sub(m.target, m.violation)
	err := m.F.Argmin(m.z, m.pz, m.target, m.gamma)
	floats.Add(m.violation, m.pz)
	return err
}

// Restart implements [halpern.Method]. It anchors at the end of one plain step,
// and changes γ while keeping x and w.
func (m *Method) Restart() error {
	m.dual.Update(Restart(), m.gamma, m.violation)
	if err := m.minimiseW(); err != nil {
		return err
	}
	dualMove, primalMove := floats.Distance(m.x, m.anchorX, 2), floats.Distance(m.qw, m.anchorQw, 2)
	if m.NextGamma != nil {
		m.gamma = m.NextGamma(m.gamma, dualMove, primalMove)
	} else {
		m.gamma = tuning.RebalanceWithin(cmp.Or(m.Gamma, 1), m.gamma, dualMove, primalMove)
	}
	m.dual.Reset(floats.AddScaledTo(m.dual.U, m.x, m.gamma, m.qw))
	copy(m.anchorX, m.x)
	copy(m.anchorQw, m.qw)
	return m.minimiseZ()
}

// Residual implements [halpern.Method].
func (m *Method) Residual() (residual, relative float64) {
	residual = norm(m.violation)
	return residual, tuning.Relative(residual, max(norm(m.pz), norm(m.qw)), norm(m.x)/m.gamma, m.firstNorm)
}

// Point implements [halpern.Method].
func (m *Method) Point() []float64 { return m.point }

// Evaluations implements [halpern.Method]. It counts argmins.
func (m *Method) Evaluations() int { return m.evaluations }

// Penalty returns the current γ.
func (m *Method) Penalty() float64 { return m.gamma }

func norm(v []float64) float64 { return floats.Norm(v, 2) }
