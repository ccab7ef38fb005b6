package problemfile

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/numeric/tuning"
)

// linear is a matrix known by its products, so that sums and blocks of large sparse
// matrices cost nothing to form.
type linear struct {
	rows, cols    int
	mul, mulTrans halpern.Operator
	// scalar says that the matrix is a multiple of the identity by construction.
	scalar bool
}

func stored(m linalg.Matrix) linear {
	rows, cols := m.Dims()
	return linear{
		rows: rows, cols: cols,
		mul: func(dst, x []float64) { m.Mul(dst, x, 1, 0, rows) },
		mulTrans: func(dst, y []float64) {
			clear(dst)
			m.AddMulTrans(dst, y, 1, 0, rows)
		},
	}
}

func identity(size int, scale float64) linear {
	mul := func(dst, x []float64) { floats.ScaleTo(dst, scale, x) }
	return linear{rows: size, cols: size, mul: mul, mulTrans: mul, scalar: true}
}

func (m linear) transposed() linear { return linear{m.cols, m.rows, m.mulTrans, m.mul, m.scalar} }

func (m linear) times(n linear) linear {
	middle := make([]float64, m.cols)
	return linear{
		rows: m.rows, cols: n.cols, scalar: m.scalar && n.scalar,
		mul:      func(dst, x []float64) { n.mul(middle, x); m.mul(dst, middle) },
		mulTrans: func(dst, y []float64) { m.mulTrans(middle, y); n.mulTrans(dst, middle) },
	}
}

func (m linear) negated() linear { return identity(m.rows, -1).times(m) }

func (m linear) gram() linear { return m.transposed().times(m) }

func (m linear) plus(n linear) linear {
	return linear{m.rows, m.cols, added(m.mul, n.mul, m.rows), added(m.mulTrans, n.mulTrans, m.cols), m.scalar && n.scalar}
}

func added(a, b halpern.Operator, size int) halpern.Operator {
	other := make([]float64, size)
	return func(dst, x []float64) {
		a(dst, x)
		b(other, x)
		floats.Add(dst, other)
	}
}

// placed returns a rows × cols matrix that is zero but for m, whose corner is at (i, j).
func (m linear) placed(rows, cols, i, j int) linear {
	return linear{
		rows: rows, cols: cols,
		mul:      func(dst, x []float64) { clear(dst); m.mul(dst[i:i+m.rows], x[j:j+m.cols]) },
		mulTrans: func(dst, y []float64) { clear(dst); m.mulTrans(dst[j:j+m.cols], y[i:i+m.rows]) },
	}
}

func (m linear) apply(x []float64) []float64 {
	dst := make([]float64, m.rows)
	m.mul(dst, x)
	return dst
}

// norm is a little over ‖M‖, or 1 for a zero matrix.
func (m linear) norm() float64 { return tuning.Norm(m.mul, m.mulTrans, m.rows, m.cols) }

// multiple returns c for the matrix cI.
func (m linear) multiple() float64 {
	unit := make([]float64, m.cols)
	unit[0] = 1
	return m.apply(unit)[0]
}

func (m linear) dense() *mat.Dense {
	d, unit := mat.NewDense(m.rows, m.cols, nil), make([]float64, m.rows)
	for i := range unit {
		unit[i] = 1
		m.mulTrans(d.RawRowView(i), unit)
		unit[i] = 0
	}
	return d
}

// affine is the monotone operator x ↦ Mx + offset.
type affine struct {
	linear
	offset []float64
	// symmetric says that it is the gradient of a convex function.
	symmetric bool
}

func (a *affine) forward(dst, x []float64) {
	a.mul(dst, x)
	floats.Add(dst, a.offset)
}

func (a *affine) sum(b *affine) *affine {
	offset := floats.AddTo(make([]float64, a.rows), a.offset, b.offset)
	return &affine{a.plus(b.linear), offset, a.symmetric && b.symmetric}
}

// resolvent solves (I + γM)·dst = x − γ·offset. It factorises on first use.
func (a *affine) resolvent() halpern.Resolvent {
	if a.scalar {
		c := a.multiple()
		return func(dst, x []float64, gamma float64) {
			floats.Scale(1/(1+gamma*c), floats.AddScaledTo(dst, x, -gamma, a.offset))
		}
	}
	var system *pencil
	return func(dst, x []float64, gamma float64) {
		if system == nil {
			system = newPencil(identity(a.rows, 1), a.linear)
		}
		system.solve(floats.AddScaledTo(dst, x, -gamma, a.offset), gamma)
	}
}
