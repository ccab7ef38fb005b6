package linalg

// Matrix is a matrix of data rows. The products work on rows lo to hi, so that a caller
// can run several of them over one block while it is in cache; vectors with an entry per
// row then start at row lo. They allocate nothing, run on the calling goroutine, and give
// the same bits whatever the alignment of their arguments.
//
// With k outputs, x and the transposed product are Cols × k and the per-row vectors are
// (hi − lo) × k, all row-major.
type Matrix interface {
	Dims() (rows, cols int)
	// Stored counts the entries held in memory.
	Stored() int
	// Mul sets dst to A·x.
	Mul(dst, x []float64, k, lo, hi int)
	// AddMulTrans adds Aᵀ·r to dst.
	AddMulTrans(dst, r []float64, k, lo, hi int)
	// AddSquaresTrans adds (A∘A)ᵀ·r to dst: the diagonals of k weighted Gram matrices.
	AddSquaresTrans(dst, r []float64, k, lo, hi int)
	// AddGram adds Aᵀ·diag(weights)·A to the lower triangle of gram, which is Cols × Cols
	// and row-major. Weights may have either sign. Entries above the diagonal are scratch.
	AddGram(gram, weights []float64, lo, hi int)
	// Row returns row i without copying. The index is nil when the row is dense.
	Row(i int) (index []int32, value []float64)
}

// Dense stores every entry, row by row.
type Dense struct {
	Rows, Cols int
	Data       []float64
}

// Sparse stores row i in Index[Start[i]:Start[i+1]], ascending, and the same range of Value.
type Sparse struct {
	Rows, Cols int
	Start      []int
	Index      []int32
	Value      []float64
}
