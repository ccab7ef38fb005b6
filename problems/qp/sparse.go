package qp

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// compress builds a matrix from its entries, which it sorts. Repeats add up and zeros go.
func compress(rows, columns int, entries []Entry) *linalg.Sparse {
	slices.SortFunc(entries, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(a.Row, b.Row), cmp.Compare(a.Column, b.Column))
	})
	m := &linalg.Sparse{Rows: rows, Cols: columns, Start: make([]int, rows+1)}
	sum := 0.0
	for k, e := range entries {
		sum += e.Value
		if k+1 < len(entries) && entries[k+1].Row == e.Row && entries[k+1].Column == e.Column {
			continue
		}
		if sum != 0 {
			m.Index, m.Value = append(m.Index, int32(e.Column)), append(m.Value, sum)
			m.Start[e.Row+1]++
		}
		sum = 0
	}
	for i := range rows {
		m.Start[i+1] += m.Start[i]
	}
	return m
}

// mirrored appends the entries, moved down by offset rows, and their images across the diagonal.
func mirrored(dst, entries []Entry, offset int, factor float64) []Entry {
	for _, e := range entries {
		i, j, v := e.Row+offset, e.Column, factor*e.Value
		if dst = append(dst, Entry{i, j, v}); i != j {
			dst = append(dst, Entry{j, i, v})
		}
	}
	return dst
}

// sparseVector is a row of a matrix, or a part of one.
type sparseVector struct {
	index []int32
	value []float64
}

func rowOf(m *linalg.Sparse, i int) sparseVector {
	return sparseVector{m.Index[m.Start[i]:m.Start[i+1]], m.Value[m.Start[i]:m.Start[i+1]]}
}

func (v sparseVector) dot(x []float64) (sum float64) {
	value := v.value[:len(v.index)]
	for p, j := range v.index {
		sum += value[p] * x[j]
	}
	return sum
}

// dotAndSize also sums the sizes of the terms, which is what an error in the sum is relative to.
func (v sparseVector) dotAndSize(x []float64) (sum, size float64) {
	value := v.value[:len(v.index)]
	for p, j := range v.index {
		term := value[p] * x[j]
		sum += term
		size += math.Abs(term)
	}
	return sum, size
}

func (v sparseVector) largest() (size float64) {
	for _, a := range v.value {
		size = max(size, math.Abs(a))
	}
	return size
}

// clamp is in the inner loop, where min and max would spend time on NaN and signed zeros.
func clamp(v, lower, upper float64) float64 {
	if v < lower {
		return lower
	}
	if v > upper {
		return upper
	}
	return v
}
