package solver

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Compress builds a matrix from its entries. Repeats add up and zeros go.
func Compress(rows, cols int, entries []Entry) *linalg.Sparse {
	// Two stable counting sorts, by column and then by row, take linear time.
	sorted := countingSort(cols, entries, func(e Entry) int { return e.Column })
	sorted = countingSort(rows, sorted, func(e Entry) int { return e.Row })
	m := &linalg.Sparse{
		Rows: rows, Cols: cols, Start: make([]int, rows+1),
		Index: make([]int32, 0, len(sorted)), Value: make([]float64, 0, len(sorted)),
	}
	sum := 0.0
	for k, e := range sorted {
		sum += e.Value
		if k+1 < len(sorted) && sorted[k+1].Row == e.Row && sorted[k+1].Column == e.Column {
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

func countingSort(size int, entries []Entry, key func(Entry) int) []Entry {
	next, sorted := make([]int, size+1), make([]Entry, len(entries))
	for _, e := range entries {
		next[key(e)+1]++
	}
	for i := range size {
		next[i+1] += next[i]
	}
	for _, e := range entries {
		sorted[next[key(e)]] = e
		next[key(e)]++
	}
	return sorted
}

// reuse returns earlier in place of s if the two are equal. Scenarios have most of their
// numbers in common, and one copy of those stays in the processor's cache.
func reuse[T comparable](s, earlier []T) []T {
	if slices.Equal(s, earlier) {
		return earlier
	}
	return s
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

// largest returns the size of the largest term of v·x.
func (v sparseVector) largest(x []float64) (size float64) {
	for p, j := range v.index {
		if term := math.Abs(v.value[p] * x[j]); term > size {
			size = term
		}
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
