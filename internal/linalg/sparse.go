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

// Mul sets dst to A·x.
func (m *Sparse) Mul(dst, x []float64, k, lo, hi int) {
	dst, x = first((hi-lo)*k, dst), first(m.Cols*k, x)
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		if k == 1 {
			dst[i] = sparseDot(x, index, value)
		} else {
			kernels.gather(dst[i*k:][:k], x, index, value)
		}
	}
}

// AddMulTrans adds Aᵀ·r to dst.
func (m *Sparse) AddMulTrans(dst, r []float64, k, lo, hi int) {
	dst, r = first(m.Cols*k, dst), first((hi-lo)*k, r)
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		if k == 1 {
			sparseAxpy(dst, r[i], index, value)
		} else {
			kernels.scatter(r[i*k:][:k], dst, index, value)
		}
	}
}

// AddSquaresTrans adds (A∘A)ᵀ·r to dst.
func (m *Sparse) AddSquaresTrans(dst, r []float64, k, lo, hi int) {
	from, to := m.Start[lo], m.Start[hi]
	dst, r = first(m.Cols*k, dst), first((hi-lo)*k, r)
	squares, owner := borrow(min(to-from, m.Cols))
	defer owner.release()
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		for e, v := range value {
			squares[e] = v * v
		}
		if k == 1 {
			sparseAxpy(dst, r[i], index, squares)
		} else {
			kernels.scatter(r[i*k:][:k], dst, index, squares)
		}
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

func sparseDot(x []float64, index []int32, value []float64) float64 {
	var even, odd float64
	value = value[:len(index)]
	e := 1
	for ; e < len(index); e += 2 {
		even += value[e-1] * x[index[e-1]]
		odd += value[e] * x[index[e]]
	}
	if e == len(index) {
		even += value[e-1] * x[index[e-1]]
	}
	return even + odd
}

func sparseAxpy(dst []float64, a float64, index []int32, value []float64) {
	if a == 0 {
		return
	}
	value = value[:len(index)]
	for e, j := range index {
		dst[j] += a * value[e]
	}
}
