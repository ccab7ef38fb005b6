package halpern

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

// pdhgStep is the default √(τσ)·‖K‖.
const pdhgStep = 0.99

// PDHG solves min over z, max over w of f(z) + ⟨Kz, w⟩ − g(w) for convex f and g.
// The primal-dual hybrid gradient step from x = (z, w),
//
//	s = prox_τf(z − τKᵀw)
//	r = prox_σg(w + σK(2s − z))
//
// defines the operator G(x) = x − (s, r). [Anchored] and [AnchoredVarying] are the paper's
// method, which is [Popov] on G with L = 1. The other schedules treat G as [DouglasRachford]
// treats its residual, with γ = 1. The point is s and r, end to end.
type PDHG struct {
	// F and G are the proximal operators of f and g.
	F, G Resolvent
	// K and KT multiply by K and by its transpose.
	K, KT Operator
	// StartZ and StartW give the problem's size, so they are needed even when zero.
	StartZ, StartW []float64
	// Norm is ‖K‖, estimated by default.
	Norm float64
	// Tau and Sigma must satisfy τσ‖K‖² < 1. By default they nearly reach that, and are
	// equal. [Auto] adapts their ratio at each restart.
	Tau, Sigma float64

	k, kt                   Operator
	tau, sigma, firstWeight float64
	popov                   bool
	steps                   forwardSteps
	x, y, anchor            []float64
	next, g, scratch        []float64
	firstMiss               float64
	evaluations             int
}

// Init implements [Method].
func (m *PDHG) Init(schedule Schedule) error {
	if m.F == nil || m.G == nil || m.K == nil || m.KT == nil || len(m.StartZ) == 0 || len(m.StartW) == 0 {
		return errors.New("halpern: PDHG needs F, G, K, KT, StartZ and StartW")
	}
	m.k, m.kt, m.evaluations = m.K.counting(&m.evaluations), m.KT.counting(&m.evaluations), 0
	if err := m.chooseSteps(); err != nil {
		return err
	}
	m.popov = schedule == Anchored || schedule == AnchoredVarying
	m.steps = forwardSteps{first: anchoredPopovStep, curvature: 4}
	m.x = slices.Concat(m.StartZ, m.StartW)
	m.anchor = slices.Clone(m.x)
	allocate(len(m.x), &m.y, &m.next, &m.g, &m.scratch)
	m.evaluate(m.x)
	m.firstMiss = math.Hypot(m.scaledNorms(m.g))
	return nil
}

func (m *PDHG) chooseSteps() error {
	if err := cmp.Or(checkOptional("‖K‖", m.Norm), checkOptional("τ", m.Tau), checkOptional("σ", m.Sigma)); err != nil {
		return err
	}
	normK := m.Norm
	if normK == 0 {
		normK = tuning.Norm(m.k, m.kt, len(m.StartW), len(m.StartZ))
	}
	step := pdhgStep / normK
	m.sigma = cmp.Or(m.Sigma, step*step/cmp.Or(m.Tau, step))
	m.tau = cmp.Or(m.Tau, step*step/m.sigma)
	if !(m.tau*m.sigma*normK*normK < 1) {
		return fmt.Errorf("τ = %g and σ = %g are outside the theory: their product must be below 1/‖K‖² = %.6g",
			m.tau, m.sigma, 1/(normK*normK))
	}
	m.firstWeight = math.Sqrt(m.sigma / m.tau)
	return nil
}

// Split returns the parts of one of the method's points, without copying.
func (m *PDHG) Split(point []float64) (z, w []float64) {
	n := len(m.StartZ)
	return point[:n:n], point[n:]
}

// Step implements [Method].
func (m *PDHG) Step(epoch *Epoch) error {
	if !m.popov {
		beta, eta := epoch.Next()
		Update(m.x, m.anchor, m.g, beta, eta)
		m.evaluate(m.x)
		return nil
	}
	beta, eta := m.steps.next(epoch)
	copy(m.y, m.x)
	Update(m.y, m.anchor, m.g, beta, eta)
	m.evaluate(m.y)
	Update(m.x, m.anchor, m.g, beta, eta)
	return nil
}

// evaluate sets next to (s, r) and g to G(x).
func (m *PDHG) evaluate(x []float64) {
	z, w := m.Split(x)
	s, r := m.Split(m.next)
	tz, tw := m.Split(m.scratch)
	m.kt(tz, w)
	m.F(s, floats.AddScaledTo(tz, z, -m.tau, tz), m.tau)
	for i := range tz {
		tz[i] = 2*s[i] - z[i]
	}
	m.k(tw, tz)
	m.G(r, floats.AddScaledTo(tw, w, m.sigma, tw), m.sigma)
	floats.SubTo(m.g, x, m.next)
	m.evaluations += 2
}

// Restart implements [Method]. It anchors at (s, r), and shifts the ratio of σ to τ
// towards that at which z and w move equally far.
func (m *PDHG) Restart() error {
	s, r := m.Split(m.next)
	z0, w0 := m.Split(m.anchor)
	step, weight := math.Sqrt(m.tau*m.sigma), math.Sqrt(m.sigma/m.tau)
	weight = tuning.RebalanceWithin(m.firstWeight, weight, distance(r, w0), distance(s, z0))
	m.tau, m.sigma = step/weight, step*weight
	copy(m.x, m.next)
	copy(m.anchor, m.next)
	m.evaluate(m.x)
	return nil
}

// Residual implements [Method]. The norm is the one in which G is monotone,
// ‖(z, w)‖² = ‖z‖²/τ + ‖w‖²/σ − 2⟨Kz, w⟩, and costs a product with K.
func (m *PDHG) Residual() (residual, relative float64) {
	gz, gw := m.Split(m.g)
	_, product := m.Split(m.scratch)
	m.k(product, gz)
	miss := math.Hypot(m.scaledNorms(m.g))
	primal, dual := m.scaledNorms(m.next)
	// The square is negative only if ‖K‖ was understated, and then its size shows the divergence.
	residual = math.Sqrt(math.Abs(miss*miss - 2*floats.Dot(product, gw)))
	return residual, tuning.Relative(miss, primal, dual, m.firstMiss)
}

// scaledNorms returns ‖z‖/√τ and ‖w‖/√σ, which have the same units.
func (m *PDHG) scaledNorms(x []float64) (primal, dual float64) {
	z, w := m.Split(x)
	return norm(z) / math.Sqrt(m.tau), norm(w) / math.Sqrt(m.sigma)
}

// Point implements [Method].
func (m *PDHG) Point() []float64 { return m.next }

// Evaluations implements [Method]. It counts products and proximal operators.
func (m *PDHG) Evaluations() int { return m.evaluations }
