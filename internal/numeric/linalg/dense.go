package linalg

import "slices"

// Dense stores every entry, row by row.
type Dense struct {
	Rows, Cols int
	Data       []float64
}

// Dims returns the numbers of rows and columns.
func (m *Dense) Dims() (rows, cols int) { return m.Rows, m.Cols }

// Stored counts the entries held in memory.
func (m *Dense) Stored() int { return m.Rows * m.Cols }

// Row returns a nil index and the entries of row i.
func (m *Dense) Row(i int) (index []int32, value []float64) { return nil, m.block(i, i+1) }

func (m *Dense) block(lo, hi int) []float64 { return first(hi*m.Cols, m.Data)[lo*m.Cols:] }

// numbers returns the same entries as a block of a Compact.
func (m *Dense) numbers() Numbers {
	return NumbersIn(Float64, slices.Repeat([]float64{1}, m.Cols), Bytes(m.Data))
}

// Mul sets dst to A·x.
func (m *Dense) Mul(dst, x []float64, k, lo, hi int) {
	a, rows := m.block(lo, hi), hi-lo
	dst, x = first(rows*k, dst), first(m.Cols*k, x)
	if k == 1 {
		dotRows(dst, a, x)
		return
	}
	memory, owner := borrow(m.Cols + rows)
	defer owner.release()
	column, product := memory[:m.Cols], memory[m.Cols:]
	for c := range k {
		getColumn(column, x, k, c)
		dotRows(product, a, column)
		setColumn(dst, product, k, c)
	}
}

// AddMulTrans adds Aᵀ·r to dst.
func (m *Dense) AddMulTrans(dst, r []float64, k, lo, hi int) {
	addMulTrans(first(m.Cols*k, dst), m.block(lo, hi), first((hi-lo)*k, r), k)
}

// AddSquaresTrans adds (A∘A)ᵀ·r to dst.
func (m *Dense) AddSquaresTrans(dst, r []float64, k, lo, hi int) {
	const batch = 32 // rows squared at a time
	dst, r = first(m.Cols*k, dst), first((hi-lo)*k, r)
	squares, owner := borrow(min(batch, hi-lo) * m.Cols)
	defer owner.release()
	for from := lo; from < hi; from += batch {
		to := min(from+batch, hi)
		for e, v := range m.block(from, to) {
			squares[e] = v * v
		}
		addMulTrans(dst, squares, r[(from-lo)*k:(to-lo)*k], k)
	}
}

// AddGram adds Aᵀ·diag(weights)·A to the lower triangle of gram. Rows of weight zero cost nothing.
func (m *Dense) AddGram(gram, weights []float64, lo, hi int) {
	update := newRankUpdate(first(m.Cols*m.Cols, gram), m.Cols, 0, m.Cols, hi-lo)
	defer update.release()
	update.addWeighted(func(i int) []float64 { return m.block(lo+i, lo+i+1) }, first(hi-lo, weights))
}

// addMulTrans adds aᵀ·r to dst, where dst and r have k columns and set the size of a.
func addMulTrans(dst, a, r []float64, k int) {
	rows, cols := len(r)/k, len(dst)/k
	if k == 1 {
		addRows(dst, a, r)
		return
	}
	memory, owner := borrow(cols + rows)
	defer owner.release()
	total, column := memory[:cols], memory[cols:]
	for c := range k {
		getColumn(column, r, k, c)
		getColumn(total, dst, k, c)
		addRows(total, a, column)
		setColumn(dst, total, k, c)
	}
}

// rowsPerCall limits the rows given to a kernel at once. Kernels prefetch ahead by a share
// of what they are given, which is wasted unless it stays in the last-level cache.
func rowsPerCall(cols int) int { return max(8, 1<<20/max(1, cols)) }

// dotRows sets dst to a·x.
func dotRows(dst, a, x []float64) {
	for lo, step := 0, rowsPerCall(len(x)); lo < len(dst); lo += step {
		kernels.dotRows(dst[lo:min(lo+step, len(dst))], a[lo*len(x):], len(x), x)
	}
}

// addRows adds aᵀ·r to dst.
func addRows(dst, a, r []float64) {
	for lo, step := 0, rowsPerCall(len(dst)); lo < len(r); lo += step {
		kernels.addRows(dst, a[lo*len(dst):], len(dst), r[lo:min(lo+step, len(r))])
	}
}

// getColumn copies out column c of a matrix with k columns.
func getColumn(column, matrix []float64, k, c int) {
	for i := range column {
		column[i] = matrix[i*k+c]
	}
}

// setColumn is the inverse of getColumn.
func setColumn(matrix, column []float64, k, c int) {
	for i, v := range column {
		matrix[i*k+c] = v
	}
}
