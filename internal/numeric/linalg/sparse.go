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
	m.product(kernels.dotSparseRows, kernels.gather, dst, x, k, lo, hi)
}

// AddMulTrans adds Aᵀ·r to dst.
func (m *Sparse) AddMulTrans(dst, r []float64, k, lo, hi int) {
	m.product(kernels.addSparseRows, kernels.scatter, r, dst, k, lo, hi)
}

// product runs one kernel on all the rows if there is one output, and otherwise another on each.
func (m *Sparse) product(single sparseRowsKernel, several sparseRowKernel, perRow, perColumn []float64, k, lo, hi int) {
	perRow, perColumn = first((hi-lo)*k, perRow), first(m.Cols*k, perColumn)
	if k == 1 {
		single(perRow, perColumn, m.starts(lo, hi), m.Index, m.Value)
		return
	}
	for i := range hi - lo {
		index, value := m.Row(lo + i)
		several(perRow[i*k:][:k], perColumn, index, value)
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

func (m *Sparse) reader() RowReader { return m.Row }

func (m *Sparse) occupied() []bool {
	occupied := make([]bool, m.Cols)
	for _, j := range m.Index {
		occupied[j] = true
	}
	return occupied
}

// centered fills nothing in, so it is right only for columns with an entry in every row.
func (m *Sparse) centered(center []float64, memory Allocator) Storage {
	centered := *m
	centered.Value = Make[float64](memory, len(m.Value))
	for e, j := range m.Index {
		centered.Value[e] = m.Value[e] - center[j]
	}
	return &centered
}

func (m *Sparse) after(front *Dense, memory Allocator) Storage {
	stored := m.Stored() + front.Stored()
	start, index, value := Make[int](memory, m.Rows+1), Make[int32](memory, stored)[:0], Make[float64](memory, stored)[:0]
	leading := Sequence(front.Cols)
	for i := range m.Rows {
		rowIndex, rowValue := m.Row(i)
		index, value = append(index, leading...), append(append(value, front.block(i, i+1)...), rowValue...)
		for _, j := range rowIndex {
			index = append(index, j+int32(front.Cols))
		}
		start[i+1] = len(index)
	}
	return &Sparse{Rows: m.Rows, Cols: m.Cols + front.Cols, Start: start, Index: index, Value: value}
}

func (m *Sparse) subset(keep []bool, memory Allocator) (Storage, []int32) {
	// place and kept let the loops below run without a branch on each entry.
	place, kept, cols := make([]int32, m.Cols), make([]uint8, m.Cols), 0
	for j := range keep {
		if keep[j] {
			place[j], kept[j] = int32(cols), 1
			cols++
		}
	}
	stored := 0
	for _, j := range m.Index {
		stored += int(kept[j])
	}
	if stored == len(m.Index) {
		index := Make[int32](memory, stored)
		for e, j := range m.Index {
			index[e] = place[j]
		}
		return &Sparse{Rows: m.Rows, Cols: cols, Start: m.Start, Index: index, Value: m.Value}, place
	}
	start, index, value := Make[int](memory, m.Rows+1), Make[int32](memory, stored+1), Make[float64](memory, stored+1)
	end := 0
	for i := range m.Rows {
		rowIndex, rowValue := m.Row(i)
		for e, j := range rowIndex {
			index[end], value[end] = place[j], rowValue[e]
			end += int(kept[j])
		}
		start[i+1] = end
	}
	return &Sparse{Rows: m.Rows, Cols: cols, Start: start, Index: index[:stored], Value: value[:stored]}, place
}

// addOuterProduct adds w times a sparse row's outer product to the lower triangle of gram.
// It takes four rows of gram at a time, so that each entry is fetched once for all four.
func addOuterProduct(gram []float64, n int, w float64, index []int32, value []float64) {
	value = value[:len(index)]
	row := func(e int) []float64 { return gram[int(index[e])*n:][:n] }
	end := len(index)
	for ; end >= 4; end -= 4 {
		g0, g1, g2, g3 := row(end-4), row(end-3), row(end-2), row(end-1)
		w0, w1, w2, w3 := w*value[end-4], w*value[end-3], w*value[end-2], w*value[end-1]
		for e, j := range index[:end-3] {
			v := value[e]
			g0[j] += w0 * v
			g1[j] += w1 * v
			g2[j] += w2 * v
			g3[j] += w3 * v
		}
		j, v := (*[3]int32)(index[end-3:]), (*[3]float64)(value[end-3:])
		g1[j[0]] += w1 * v[0]
		g2[j[0]] += w2 * v[0]
		g2[j[1]] += w2 * v[1]
		g3[j[0]] += w3 * v[0]
		g3[j[1]] += w3 * v[1]
		g3[j[2]] += w3 * v[2]
	}
	for ; end > 0; end-- {
		g, scaled := row(end-1), w*value[end-1]
		for e, j := range index[:end] {
			g[j] += scaled * value[e]
		}
	}
}
