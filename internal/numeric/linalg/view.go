package linalg

import (
	"slices"
	"sync"
)

// RowReader returns the entries of row i as Matrix.Row does. They last until its next call.
type RowReader func(i int) (index []int32, value []float64)

// RowTimes sets dst to the product of one row with x, which has a column for each entry of dst.
func RowTimes(dst, x []float64, index []int32, value []float64) {
	switch {
	case index == nil && len(dst) == 1:
		dst[0] = Dot(value, x)
	case index == nil:
		clear(dst)
		addRows(dst, first(len(value)*len(dst), x), value)
	case len(dst) == 1:
		dotSparseRowsPortable(dst, x, []int{0, len(index)}, index, value)
	default:
		kernels.gather(dst, x, index, value)
	}
}

// Storage is the rows under a View, which never change: a Compact or a Sparse.
type Storage interface {
	Matrix
	reader() RowReader
	// occupied marks the columns that have an entry.
	occupied() []bool
	// centered returns the rows less a centre for each column.
	centered(center []float64, memory Allocator) Storage
	// after returns the rows with the columns of a dense matrix before their own.
	after(front *Dense, memory Allocator) Storage
	// subset copies the columns to keep, and gives the place of each in the copy.
	subset(keep []bool, memory Allocator) (part Storage, place []int32)
}

// View is some columns of stored rows, in any order and each times a scale. It lets all the
// problems of a job share one copy of the rows, in memory or on disk.
//
// Its products translate whole vectors in every call. To run over many blocks, translate once
// with ToStored and FromStored, and use the Storage in between.
type View struct {
	Storage Storage
	// Source has a different stored column for each of the view's.
	Source []int32
	// scale may be shorter, which leaves the other columns as they are. Views share both lists.
	scale []float64

	// column is the inverse of Source, with −1 for a stored column that is not in view.
	column []int32
	invert sync.Once
}

// NewView returns the given columns, unscaled.
func NewView(storage Storage, source []int32) *View {
	return &View{Storage: storage, Source: source}
}

// Scale returns what column j is multiplied by.
func (v *View) Scale(j int) float64 {
	if j < len(v.scale) {
		return v.scale[j]
	}
	return 1
}

// scales returns a new list with the Scale of each column.
func (v *View) scales() []float64 {
	scales := make([]float64, len(v.Source))
	for j := range scales {
		scales[j] = v.Scale(j)
	}
	return scales
}

// ViewOf returns all of a matrix, without copying its rows.
func ViewOf(m Matrix) *View {
	_, cols := m.Dims()
	switch m := m.(type) {
	case *View:
		return m
	case *Dense:
		return NewView(&Compact{Rows: m.Rows, Numbers: []Numbers{m.numbers()}}, Sequence(cols))
	}
	return NewView(m.(Storage), Sequence(cols))
}

// Dims returns the numbers of rows and columns.
func (v *View) Dims() (rows, cols int) {
	rows, _ = v.Storage.Dims()
	return rows, len(v.Source)
}

// Stored counts the entries that a pass reads.
func (v *View) Stored() int { return v.Storage.Stored() }

// StoredCols returns the number of columns in the Storage.
func (v *View) StoredCols() int {
	_, cols := v.Storage.Dims()
	return cols
}

// Standardized returns the view with each of its first columns x replaced by (x − center)·scale.
// Only columns of numbers that are stored in every row may have a centre. It keeps scale.
func (v *View) Standardized(center, scale []float64, memory Allocator) *View {
	result := &View{Storage: v.Storage, Source: v.Source, scale: scale}
	if v.scale != nil {
		result.scale = v.scales()
		for j, s := range scale {
			result.scale[j] *= s
		}
	}
	if slices.ContainsFunc(center, func(c float64) bool { return c != 0 }) {
		stored := make([]float64, v.StoredCols())
		for j, c := range center {
			stored[v.Source[j]] = c / v.Scale(j)
		}
		result.Storage = v.Storage.centered(stored, memory)
	}
	return result
}

// Select returns some of the columns. It copies them only if a pass or a Gram matrix would
// otherwise waste much of its work on the rest.
func (v *View) Select(columns []int32, memory Allocator) *View {
	if len(columns) == len(v.Source) && slices.IsSorted(columns) {
		return v
	}
	part := &View{Storage: v.Storage, Source: pick(v.Source, columns), scale: make([]float64, len(columns))}
	for k, j := range columns {
		part.scale[k] = v.Scale(int(j))
	}
	kept, stored := len(columns), v.StoredCols()
	if kept == len(v.Source) || 10*kept >= 9*stored || kept > widestGram && 2*kept >= stored {
		return part
	}
	keep := make([]bool, stored)
	for _, j := range part.Source {
		keep[j] = true
	}
	storage, place := v.Storage.subset(keep, memory)
	part.Storage, part.Source = storage, pick(place, part.Source)
	return part
}

// Replaced returns the view with some columns replaced by those of a dense matrix, unscaled.
func (v *View) Replaced(columns []int32, with *Dense, memory Allocator) *View {
	result := &View{Storage: v.Storage.after(with, memory), Source: slices.Clone(v.Source), scale: v.scales()}
	for j := range result.Source {
		result.Source[j] += int32(with.Cols)
	}
	for at, j := range columns {
		result.Source[j], result.scale[j] = int32(at), 1
	}
	return result
}

// Occupied lists the columns that have a stored entry.
func (v *View) Occupied() []int32 {
	occupied := v.Storage.occupied()
	return slices.DeleteFunc(Sequence(len(v.Source)), func(j int32) bool { return !occupied[v.Source[j]] })
}

// ToStored returns the coefficients that give the stored rows the products that x gives the view's.
func (v *View) ToStored(x []float64, k int) []float64 {
	stored := make([]float64, v.StoredCols()*k)
	for j, from := range v.Source {
		scale := v.Scale(j)
		for c := range k {
			stored[int(from)*k+c] = scale * x[j*k+c]
		}
	}
	return stored
}

// FromStoredPoint sets x to the coefficients of which ToStored would give the stored ones.
func (v *View) FromStoredPoint(x, stored []float64) {
	k := len(x) / max(1, len(v.Source))
	for j, from := range v.Source {
		for c := range k {
			x[j*k+c] = stored[int(from)*k+c] / v.Scale(j)
		}
	}
}

// FromStored turns a transposed product with the stored rows into that with the view's.
func (v *View) FromStored(stored []float64, k int) []float64 {
	sums := make([]float64, len(v.Source)*k)
	for j, from := range v.Source {
		scale := v.Scale(j)
		for c := range k {
			sums[j*k+c] = scale * stored[int(from)*k+c]
		}
	}
	return sums
}

// SquaresFromStored does the same for a product with the rows' squares.
func (v *View) SquaresFromStored(stored []float64, k int) []float64 {
	sums := v.FromStored(stored, k)
	for j, scale := range v.scale {
		for c := range k {
			sums[j*k+c] *= scale
		}
	}
	return sums
}

// GramRowFromStored sets dst to the start of row j of the view's Gram matrix, given the lower
// triangle of the stored rows'.
func (v *View) GramRowFromStored(dst, stored []float64, j int) {
	n, a := v.StoredCols(), int(v.Source[j])
	for other, from := range v.Source[:len(dst)] {
		b := int(from)
		dst[other] = v.Scale(j) * stored[max(a, b)*n+min(a, b)] * v.Scale(other)
	}
}

// Mul sets dst to A·x.
func (v *View) Mul(dst, x []float64, k, lo, hi int) { v.Storage.Mul(dst, v.ToStored(x, k), k, lo, hi) }

// AddMulTrans adds Aᵀ·r to dst.
func (v *View) AddMulTrans(dst, r []float64, k, lo, hi int) {
	stored := make([]float64, v.StoredCols()*k)
	v.Storage.AddMulTrans(stored, r, k, lo, hi)
	Axpy(dst, 1, v.FromStored(stored, k))
}

// AddSquaresTrans adds (A∘A)ᵀ·r to dst.
func (v *View) AddSquaresTrans(dst, r []float64, k, lo, hi int) {
	stored := make([]float64, v.StoredCols()*k)
	v.Storage.AddSquaresTrans(stored, r, k, lo, hi)
	Axpy(dst, 1, v.SquaresFromStored(stored, k))
}

// AddGram adds Aᵀ·diag(weights)·A to the lower triangle of gram.
func (v *View) AddGram(gram, weights []float64, lo, hi int) {
	cols := len(v.Source)
	stored, row := make([]float64, v.StoredCols()*v.StoredCols()), make([]float64, cols)
	v.Storage.AddGram(stored, weights, lo, hi)
	for j := range cols {
		v.GramRowFromStored(row[:j+1], stored, j)
		Axpy(gram[j*cols:], 1, row[:j+1])
	}
}

// Row returns a copy of row i, with its entries in no particular order.
func (v *View) Row(i int) (index []int32, value []float64) { return v.Reader()(i) }

// Reader returns a faster Row, for one goroutine. Its index is never nil.
func (v *View) Reader() RowReader {
	v.invert.Do(func() {
		v.column = slices.Repeat([]int32{-1}, v.StoredCols())
		for j, from := range v.Source {
			v.column[from] = int32(j)
		}
	})
	stored, index, value := v.Storage.reader(), []int32{}, []float64{}
	return func(i int) ([]int32, []float64) {
		from, entries := stored(i)
		index, value = slices.Grow(index[:0], len(entries)), slices.Grow(value[:0], len(entries))
		for e, x := range entries {
			if from != nil {
				e = int(from[e])
			}
			if j := v.column[e]; j >= 0 {
				index, value = append(index, j), append(value, x*v.Scale(int(j)))
			}
		}
		return index, value
	}
}

// StoredReader reads the rows of the Storage, in ascending order of their columns.
func (v *View) StoredReader() RowReader { return v.Storage.reader() }
