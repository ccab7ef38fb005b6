package linalg

// Sparse stores row i in Index[Start[i]:Start[i+1]], ascending, and the same range of Value.
// Every index must be below Cols: the kernels rely on it.
type Sparse struct {
	Rows, Cols int
	Start      []int
	Index      []int32
	Value      []float64
}

// Dims returns the numbers of rows and columns.
func (m *Sparse) Dims() (rows, cols int) { return m.Rows, m.Cols }

// Stored counts the entries held in memory.
func (m *Sparse) Stored() int { return len(m.Value) }

// Row returns the columns and values of the entries in row i.
func (m *Sparse) Row(i int) (index []int32, value []float64) {
	from, to := m.Start[i], m.Start[i+1]
	return m.Index[from:to], m.Value[from:to]
}

// starts returns the bounds of rows lo to hi, having checked that they lie in the storage.
func (m *Sparse) starts(lo, hi int) []int {
	if m.Start[hi] > min(len(m.Index), len(m.Value)) {
		panic("linalg: sparse rows end beyond their storage")
	}
	return m.Start[lo : hi+1]
}

// Mul sets dst to A·x.
func (m *Sparse) Mul(dst, x []float64, k, lo, hi int) {
	dst, x = first((hi-lo)*k, dst), first(m.Cols*k, x)
	if k == 1 {
		kernels.dotSparseRows(dst, x, m.starts(lo, hi), m.Index, m.Value)
		return
	}
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		kernels.gather(dst[i*k:][:k], x, index, value)
	}
}

// AddMulTrans adds Aᵀ·r to dst.
func (m *Sparse) AddMulTrans(dst, r []float64, k, lo, hi int) {
	dst, r = first(m.Cols*k, dst), first((hi-lo)*k, r)
	if k == 1 {
		kernels.addSparseRows(r, dst, m.starts(lo, hi), m.Index, m.Value)
		return
	}
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		kernels.scatter(r[i*k:][:k], dst, index, value)
	}
}

// AddSquaresTrans adds (A∘A)ᵀ·r to dst.
func (m *Sparse) AddSquaresTrans(dst, r []float64, k, lo, hi int) {
	dst, r = first(m.Cols*k, dst), first((hi-lo)*k, r)
	squares, owner := borrow(min(m.Start[hi]-m.Start[lo], m.Cols))
	defer owner.release()
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		if k == 1 {
			for e, j := range index {
				dst[j] += r[i] * value[e] * value[e]
			}
			continue
		}
		for e, v := range value {
			squares[e] = v * v
		}
		kernels.scatter(r[i*k:][:k], dst, index, squares)
	}
}

// AddGram adds Aᵀ·diag(weights)·A to the lower triangle of gram. Rows of weight zero cost nothing.
func (m *Sparse) AddGram(gram, weights []float64, lo, hi int) {
	for i, w := range first(hi-lo, weights) {
		if w != 0 {
			index, value := m.Row(lo + i)
			addOuterProduct(gram, m.Cols, w, index, value)
		}
	}
}

// addOuterProduct adds w times a sparse row's outer product to the lower triangle of gram.
// It takes four rows of gram at a time, so that each entry is fetched once for all four,
// and lets the first three run past the diagonal.
func addOuterProduct(gram []float64, n int, w float64, index []int32, value []float64) {
	value = value[:len(index)]
	row := func(e int) []float64 { return gram[int(index[e])*n:][:n] }
	end := len(index)
	for ; end >= 4; end -= 4 {
		g0, g1, g2, g3 := row(end-4), row(end-3), row(end-2), row(end-1)
		w0, w1, w2, w3 := w*value[end-4], w*value[end-3], w*value[end-2], w*value[end-1]
		for e, j := range index[:end] {
			v := value[e]
			g0[j] += w0 * v
			g1[j] += w1 * v
			g2[j] += w2 * v
			g3[j] += w3 * v
		}
	}
	for ; end > 0; end-- {
		g, scaled := row(end-1), w*value[end-1]
		for e, j := range index[:end] {
			g[j] += scaled * value[e]
		}
	}
}
