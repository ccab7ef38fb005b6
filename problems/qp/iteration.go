package qp

import (
	"cmp"
	"context"
	"math"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/usage"
)

// iteration is the anchored ADMM on a scaled form, in the diagonal metric ρ:
//
//	w = the point of the box nearest to t        y = ρ(t − w)
//	z = argmin of the objective + ⟨y, z⟩ + ½‖z − w‖²_ρ  subject to  zₛ = Azₓ
//	t ← βₖt₀ + (1 − βₖ)t − (ηₖ/γ)(w − z)
//
// It implements [halpern.Method], and its point is w and y end to end.
type iteration struct {
	*form
	ctx    context.Context
	metric *metric
	factor *ldl.Factor // nil once ctx has cut a factorisation short

	point, w, y []float64
	// The epoch began at w0 and y0. t and its anchor are measured from w0, or a large ρ
	// would round y away.
	w0, y0    []float64
	t, anchor []float64
	violation []float64 // w − z
	scratch   []float64

	firstNorm float64
	solves    int
}

func (it *iteration) allocate() {
	size := it.size()
	for _, v := range []*[]float64{&it.w0, &it.y0, &it.t, &it.anchor, &it.violation, &it.scratch} {
		*v = make([]float64, size)
	}
	it.point = make([]float64, 2*size)
	it.w, it.y = it.point[:size], it.point[size:]
}

func (it *iteration) Init(halpern.Schedule) (err error) {
	it.allocate()
	for i := range it.w {
		it.w[i] = clamp(0, it.lower[i], it.upper[i])
	}
	it.metric = newMetric(it.form)
	if it.factor, err = ldl.Analyze(it.kkt); err != nil {
		return tooLarge(err)
	}
	return it.dropAnchor()
}

func (it *iteration) Step(epoch *halpern.Epoch) error {
	it.advance(epoch.Next())
	it.minimise()
	return nil
}

// Restart anchors at the end of one plain step, and changes the metric while keeping w and y.
func (it *iteration) Restart() error {
	it.advance(0, 1)
	it.metric.adapt(it.w, it.y, it.w0, it.y0)
	return it.dropAnchor()
}

func (it *iteration) dropAnchor() error {
	if err := it.refactor(); err != nil {
		return err
	}
	copy(it.w0, it.w)
	copy(it.y0, it.y)
	for i, y := range it.y {
		it.t[i] = y / it.metric.rho[i]
	}
	copy(it.anchor, it.t)
	it.minimise()
	it.firstNorm = it.violationNorm()
	return nil
}

func (it *iteration) advance(beta, step float64) {
	halpern.Update(it.t, it.anchor, it.violation, beta, step)
	it.project()
}

// project sets w and y from t.
func (it *iteration) project() {
	for i, t := range it.t {
		w0, rho := it.w0[i], it.metric.rho[i]
		switch above, below := t-(it.upper[i]-w0), t-(it.lower[i]-w0); {
		case above > 0:
			it.w[i], it.y[i] = it.upper[i], rho*above
		case below < 0:
			it.w[i], it.y[i] = it.lower[i], rho*below
		default:
			it.w[i], it.y[i] = w0+t, 0
		}
	}
}

// minimise sets the violation w − z. Solving for that difference, from the residuals of the
// optimality conditions, makes the factor's rounding errors vanish with the residuals.
func (it *iteration) minimise() {
	if it.factor == nil {
		clear(it.violation)
		return
	}
	it.solves++
	n, v := it.n, it.violation
	copy(it.scratch[:n], it.w)
	copy(it.scratch[n:], it.y[n:])
	for j, c := range it.cost {
		v[j] = rowOf(it.kkt, j).dot(it.scratch) + c + it.y[j]
	}
	for i := n; i < len(v); i++ {
		v[i] = rowOf(it.kkt, i).dot(it.scratch) - it.w[i]
	}
	it.factor.Solve(v)
	for i := n; i < len(v); i++ {
		v[i] /= it.metric.rho[i]
	}
}

// refactor factors [Q + ρₓ, Aᵀ; A, −1/ρₛ], softening the metric until rounding allows it.
// A context that ends is no error: the iteration stands still until the driver notices.
func (it *iteration) refactor() error {
	for it.factor != nil {
		shift := it.scratch
		copy(shift, it.metric.rho)
		for i := it.n; i < len(shift); i++ {
			shift[i] = -1 / shift[i]
		}
		switch {
		case it.factor.Refactor(it.ctx, shift) == nil:
			return nil
		case it.ctx.Err() != nil:
			it.factor = nil
		case !it.metric.soften():
			return usage.Errorf("the program is too badly scaled to factor: choose units that bring its numbers closer in size")
		}
	}
	return nil
}

// Residual returns ‖w − z‖ in the metric, relative to the epoch's first: norms in different
// metrics cannot be compared. Growth can only be rounding, which must not pass for divergence.
func (it *iteration) Residual() (norm, relative float64) {
	const mostGrowth = 1e6
	norm = min(it.violationNorm()/cmp.Or(it.firstNorm, 1), mostGrowth)
	return norm, norm
}

func (it *iteration) violationNorm() float64 {
	var squares float64
	for i, v := range it.violation {
		squares += it.metric.rho[i] * v * v
	}
	return math.Sqrt(squares)
}

func (it *iteration) Point() []float64 { return it.point }

func (it *iteration) Evaluations() int { return 2 * it.solves }
