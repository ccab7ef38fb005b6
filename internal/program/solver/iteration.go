package solver

import (
	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/admm"
)

// iteration is the anchored ADMM on the entries of a scaled form, in the diagonal metric ρ:
//
//	w = the point of the box nearest to t        y = ρ(t − w)
//	z = argmin of the objective + ⟨y, z⟩ + ½‖z − w‖²_ρ  subject to  zₛ = Azₓ
//	t ← βₖt₀ + (1 − βₖ)t − (ηₖ/γ)(w − z)
//
// Only the z-argmin couples the entries. It is a solve with [Q + ρₓ, Aᵀ; A, −1/ρₛ], whose unknown
// is the violation w − z and whose right-hand side is the residual of the optimality conditions.
// So the factor's rounding errors vanish with the residual.
type iteration struct {
	*form
	rho  []float64
	w, y []float64
	// The epoch began at w0 and y0. t and its anchor are measured from w0, or a large ρ
	// would round y away.
	w0, y0 []float64
	t      []float64
	dual   admm.Dual // t beyond the border
	// solve is the linear solve under way. The coordinator has its whole solution, and a block
	// the first half, which waits for the coordinator's.
	solve []float64
}

// newIteration starts at the point of the box nearest to 0.
func newIteration(f *form, rho []float64) *iteration {
	it := &iteration{form: f, rho: rho}
	for _, v := range []*[]float64{&it.w, &it.y, &it.w0, &it.y0, &it.t, &it.solve} {
		*v = make([]float64, f.size())
	}
	for i := range it.w {
		it.w[i] = clamp(0, f.lower[i], f.upper[i])
	}
	return it
}

// dropAnchor begins an epoch at w and y.
func (it *iteration) dropAnchor() {
	copy(it.w0, it.w)
	copy(it.y0, it.y)
	for i := it.border; i < it.size(); i++ {
		it.t[i] = it.y[i] / it.rho[i]
	}
	it.dual.Reset(it.t[it.border:])
}

// advance takes a step, and returns the squared norm of the violation in the metric.
func (it *iteration) advance(violation []float64, step admm.Step) (squares float64) {
	own := violation[it.border:]
	for i, rho := range it.rho[it.border:] {
		squares += rho * own[i] * own[i]
	}
	it.dual.Update(step, 1, own)
	it.project()
	return squares
}

// project sets w and y from t.
func (it *iteration) project() {
	own := func(v []float64) []float64 { return v[it.border:][:len(it.dual.U)] }
	w, y, w0, rho, lower, upper := own(it.w), own(it.y), own(it.w0), own(it.rho), own(it.lower), own(it.upper)
	for i, t := range it.dual.U {
		switch above, below := t-(upper[i]-w0[i]), t-(lower[i]-w0[i]); {
		case above > 0:
			w[i], y[i] = upper[i], rho[i]*above
		case below < 0:
			w[i], y[i] = lower[i], rho[i]*below
		default:
			w[i], y[i] = w0[i]+t, 0
		}
	}
}

// residual sets r to Qx + c + Aᵀyₛ + yₓ, followed by Ax − s.
func (it *iteration) residual(r, scratch []float64) {
	n := it.n
	if it.columnOf != nil {
		floats.AddTo(r[:n], it.cost, it.y[:n])
		floats.ScaleTo(r[n:it.size()], -1, it.w[n:])
		it.addProducts(r)
		return
	}
	copy(scratch[:n], it.w)
	copy(scratch[n:], it.y[n:])
	for j, c := range it.cost {
		r[j] = rowOf(it.kkt, j).dot(scratch) + c + it.y[j]
	}
	for i := n; i < it.size(); i++ {
		r[i] = rowOf(it.kkt, i).dot(scratch) - it.w[i]
	}
}

// addProducts adds Aᵀyₛ and Ax to r, in one pass over A.
func (it *iteration) addProducts(r []float64) {
	rows, values := it.kkt.Index[:len(it.columnOf)], it.kkt.Value[:len(it.columnOf)]
	w, y, r := it.w, it.y[:len(it.w)], r[:len(it.w)]
	for p, j := range it.columnOf {
		i, a := rows[p], values[p]
		r[j] += a * y[i]
		r[i] += a * w[j]
	}
}
