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
	// Stored counts the entries that are held, and that a pass reads.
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
	// Row returns the entries of row i, which must not be changed. The index is nil when the
	// row is dense. For many rows of a View, use its Reader.
	Row(i int) (index []int32, value []float64)
}

const (
	// blockFloats is the size of a block of rows that leaves room in the second-level cache
	// for its packed copy and a Gram matrix.
	blockFloats = 32 << 10
	// maxBlockRows keeps the caller's per-row vectors in the first-level cache.
	maxBlockRows = 1024
	// widestGram is the width beyond which nobody is expected to form a Gram matrix.
	widestGram = 5000
)

// BlockRows returns the number of rows to take at a time when running several products over m.
func BlockRows(m Matrix) int {
	rows, cols := m.Dims()
	fitting := blockFloats / max(1, m.Stored()/max(1, rows))
	if _, sparse := m.(*Sparse); !sparse && cols <= widestGram {
		fitting = max(1, fitting/maxDepth) * maxDepth
	}
	return min(max(fitting, 8), maxBlockRows)
}
