// Package ldl solves sparse symmetric quasi-definite systems by an LDLᵀ factorisation.
//
// A quasi-definite matrix has a positive definite and a negative definite diagonal block.
// It can be factored in any order without pivoting, so [Analyze] chooses the order and lays
// out the factor once, and [Factor.Refactor] only computes numbers.
//
// A matrix may have a border: leading rows that are left uneliminated, because other matrices
// have them too. Its factor then gives a Schur complement, and solves in two halves.
package ldl

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// maxEntries bounds the size of a factor, at 12 bytes an entry.
const maxEntries = 250_000_000

// Factor holds L and D with LDLᵀ = P(A + diag(shift))Pᵀ, for a fixed A and a shift that may
// change. It is not safe for concurrent use.
type Factor struct {
	a        *linalg.Sparse
	order    []int32 // order[k] is the row of A eliminated k-th
	position []int32 // the inverse of order
	interior int32   // how many rows are eliminated; the border follows them in order

	// Column j of L, below its unit diagonal, is in index and value from start[j] to start[j+1].
	start []int
	index []int32
	value []float64
	pivot []float64
	// The first short columns have few entries on average, and columnOf has each entry's column.
	// A solve takes them in one loop, since a loop for each would mostly mispredict its end.
	short    int32
	columnOf []int32
	// A supernode is a run of columns with one pattern below the run. first[j] begins j's.
	first []int32

	work, sum []float64 // all zero between calls
	// A finished supernode, named by its last column, waits in the list of the next column it
	// updates; pending counts its rows from that one down.
	waiting, nextWaiting, pending []int32
}

// Analyze prepares to factor a, which must be symmetric, with both triangles stored and the
// entries of each row in ascending order. It fails only if the factor would be too large.
func Analyze(a *linalg.Sparse) (*Factor, error) { return AnalyzeBordered(a, 0) }

// AnalyzeBordered is [Analyze] for a matrix whose first rows are a border.
func AnalyzeBordered(a *linalg.Sparse, border int) (*Factor, error) {
	n := a.Rows
	f := &Factor{
		a: a, order: minimumDegree(a, border), position: make([]int32, n), interior: int32(n - border),
		start: make([]int, n+1), pivot: make([]float64, n), first: make([]int32, n),
		work: make([]float64, n), sum: make([]float64, n),
		waiting: make([]int32, n), nextWaiting: make([]int32, n), pending: make([]int32, n),
	}
	for k, i := range f.order {
		f.position[i] = int32(k)
	}
	if !f.eachEntry(func(_, column int32) { f.start[column+1]++ }) {
		return nil, fmt.Errorf("the factor would have more than %d entries", maxEntries)
	}
	for j := range n {
		f.start[j+1] += f.start[j]
	}
	f.index, f.value = make([]int32, f.start[n]), make([]float64, f.start[n])
	free := slices.Clone(f.start)
	f.eachEntry(func(row, column int32) {
		f.index[free[column]] = row
		free[column]++
	})
	f.findSupernodes()
	f.findShortColumns()
	return f, nil
}

// Like prepares to factor a matrix with the pattern and border of f's, without analysing it
// again. The two factors share their work space, so they must not be used at the same time.
func (f *Factor) Like(a *linalg.Sparse) *Factor {
	g := *f
	g.a, g.value, g.pivot = a, make([]float64, len(f.value)), make([]float64, len(f.pivot))
	return &g
}

// eachEntry visits the entries of L row by row, and reports whether there are few enough.
// Row k holds the paths that climb the elimination tree to k from the entries of A's row.
func (f *Factor) eachEntry(visit func(row, column int32)) bool {
	parent := slices.Repeat([]int32{none}, len(f.order))
	seenIn := make([]int32, len(f.order))
	entries := 0
	for k := range int32(len(f.order)) {
		seenIn[k] = k
		i := f.order[k]
		for _, neighbour := range f.a.Index[f.a.Start[i]:f.a.Start[i+1]] {
			for j := f.position[neighbour]; j < min(k, f.interior) && seenIn[j] != k; j = parent[j] {
				if parent[j] == none {
					parent[j] = k
				}
				seenIn[j] = k
				visit(k, j)
				entries++
			}
		}
		if entries > maxEntries {
			return false
		}
	}
	return true
}

func (f *Factor) findSupernodes() {
	for j := int32(1); int(j) < len(f.order); j++ {
		f.first[j] = j
		if above := f.rows(j - 1); j < f.interior && len(above) == len(f.rows(j))+1 && above[0] == j {
			f.first[j] = f.first[j-1]
		}
	}
}

// findShortColumns ends them where the entries that are saved a loop most outweigh those of
// columns that would be faster with one.
func (f *Factor) findShortColumns() {
	const entriesPerLoop = 12 // what a loop costs
	best := 0
	for j := range f.interior + 1 {
		if saving := entriesPerLoop*int(j) - f.start[j]; saving > best {
			f.short, best = j, saving
		}
	}
	f.columnOf = make([]int32, 0, f.start[f.short])
	for j := range f.short {
		for range f.rows(j) {
			f.columnOf = append(f.columnOf, j)
		}
	}
}

func (f *Factor) rows(j int32) []int32 { return f.index[f.start[j]:f.start[j+1]] }
