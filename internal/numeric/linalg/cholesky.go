package linalg

import (
	"math"
	"slices"
)

// leafRows is the number of rows that are factored one by one. It is a multiple of every
// kernel set's panel width.
const leafRows = 16

// Cholesky solves systems with a symmetric positive definite matrix. The zero value is ready
// for Factor.
//
// It factors A = LᵀL, with L lower triangular, from the last row up. In that order each step
// subtracts the Gram matrix of finished rows, which is what the kernels do best.
type Cholesky struct {
	n      int
	lower  []float64         // L, row-major; entries above the diagonal are scratch
	column [leafRows]float64 // multipliers of factorLeaf
}

// Factor reads the lower triangle of the n × n row-major matrix a, which it leaves unchanged,
// and reports whether it is positive definite. If not, the receiver must not be used to Solve.
func (c *Cholesky) Factor(a []float64, n int) bool {
	c.n, c.lower = n, slices.Grow(c.lower[:0], n*n)[:n*n]
	for i := range n {
		copy(c.row(i), a[i*n:][:i+1])
	}
	return c.factor(0, n)
}

// Solve sets dst to A⁻¹·b. The two may be the same slice. Several goroutines may solve at once.
func (c *Cholesky) Solve(dst, b []float64) {
	copy(first(c.n, dst), first(c.n, b))
	for i := c.n - 1; i >= 0; i-- {
		row := c.row(i)
		dst[i] /= row[i]
		Axpy(dst, -dst[i], row[:i])
	}
	for i := range c.n {
		row := c.row(i)
		dst[i] = (dst[i] - Dot(row[:i], dst)) / row[i]
	}
}

// row returns row i of L, up to and including the diagonal.
func (c *Cholesky) row(i int) []float64 { return c.lower[i*c.n:][:i+1] }

// factor finishes rows lo to hi, from which all later rows have been eliminated.
func (c *Cholesky) factor(lo, hi int) bool {
	if hi-lo <= leafRows {
		return c.factorLeaf(lo, hi)
	}
	leaves := (hi - lo + leafRows - 1) / leafRows
	mid := lo + max(leaves/2, leaves-maxDepth/leafRows)*leafRows
	if !c.factor(mid, hi) {
		return false
	}
	update := newRankUpdate(c.lower, c.n, lo, mid, hi-mid)
	for i := mid; i < hi; i++ {
		update.add(c.row(i), 1, -1)
	}
	update.flush(-1)
	update.release()
	return c.factor(lo, mid)
}

func (c *Cholesky) factorLeaf(lo, hi int) bool {
	for i := hi - 1; i >= lo; i-- {
		row, below := c.row(i), c.lower[(i+1)*c.n:]
		column := c.column[:hi-1-i]
		for p := range column {
			column[p] = -below[p*c.n+i]
		}
		kernels.addRows(row, below, c.n, column)
		if pivot := row[i]; !(pivot > 0) || math.IsInf(pivot, 1) {
			return false
		}
		scale := 1 / math.Sqrt(row[i])
		for j := range row {
			row[j] *= scale
		}
	}
	return true
}

// FactorNearly is Factor for a matrix that rounding may have left slightly indefinite. It
// enlarges the diagonal by the least of a few small shares that works.
func (c *Cholesky) FactorNearly(a []float64, n int) bool {
	for load := 1e-11; !c.Factor(a, n); load *= 30 {
		if load > 1e-3 {
			return false
		}
		a = slices.Clone(a)
		for i := range n {
			a[i*n+i] *= 1 + load
		}
	}
	return true
}
