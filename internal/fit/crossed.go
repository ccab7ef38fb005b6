package fit

import (
	"cmp"
	"context"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// The diagonal is a poor preconditioner for crossed factors whose levels are weakly linked, or
// whose rows differ widely in curvature, as they come to under a kink. Then the coordinator asks
// for the Hessian's entry of each pair of columns that share a row, and factors that sparse matrix.
const (
	// slowSolve is the number of rounds in one solve from which that is worth its traffic.
	slowSolve = 100
	// mostPairs bounds the traffic, and widestRow the work on the pairs of a typical row.
	mostPairs, widestRow = 1 << 22, 40
)

var (
	// askPairs lists the pairs that occur, or more than mostPairs of them.
	askPairs = cluster.Gather[struct{}, []columnPair]{Kind: "pairs of columns"}
	// askPairCurvature sums each pair's entry of the Hessian that was last measured.
	askPairCurvature = cluster.Sum[[]columnPair, []float64]{Kind: "curvature of pairs"}
)

// columnPair holds two columns, the lesser in its high half.
type columnPair int64

func pairOf(a, b int32) columnPair { return columnPair(min(a, b))<<32 | columnPair(max(a, b)) }

func (p columnPair) columns() (a, b int32) { return int32(p >> 32), int32(p) }

// crossing is the layout of a sparse Hessian over all columns.
type crossing struct {
	// wanted is set by a slow solve, and tried once the pairs have been asked for.
	wanted, tried bool
	pairs         []columnPair
	// matrix has no diagonal, and pairAt gives the pair of each of its entries.
	matrix *linalg.Sparse
	pairAt []int
	factor *ldl.Factor
}

// wantFactor asks for the sparse factor from now on, and reports whether that changes anything.
// A masked fit does without, as no site lists its pairs.
func (s *solver) wantFactor() bool {
	changed := !s.crossing.wanted && s.hasAllColumns() && s.design.crossed() && !masked(s.link)
	s.crossing.wanted = s.crossing.wanted || changed
	return changed
}

// crossed reports whether there are several large factors, with little enough fill beside the largest.
func (d *design) crossed() bool {
	var all, largest int32
	for _, f := range d.factors() {
		all, largest = all+f.Levels, max(largest, f.Levels)
	}
	return d.outputs == 1 && all > largest && all-largest <= largestDense && d.stored <= widestRow*d.rows
}

// findPairs asks for the pairs, and lays out their factor unless they are too many.
func (c *crossing) findPairs(link *cluster.Link, columns int) error {
	shards, err := askPairs.Ask(link, struct{}{})
	if err != nil {
		return err
	}
	c.pairs, c.tried = slices.Concat(shards...), true
	slices.Sort(c.pairs)
	if c.pairs = slices.Compact(c.pairs); len(c.pairs) > mostPairs {
		c.pairs = nil
		return nil
	}
	type entry struct {
		row, column int32
		pair        int
	}
	var entries []entry
	for k, pair := range c.pairs {
		a, b := pair.columns()
		if a < 0 || a >= b || int(b) >= columns {
			return cluster.ErrShape
		}
		entries = append(entries, entry{a, b, k}, entry{b, a, k})
	}
	slices.SortFunc(entries, func(x, y entry) int { return cmp.Or(cmp.Compare(x.row, y.row), cmp.Compare(x.column, y.column)) })
	c.matrix = &linalg.Sparse{Rows: columns, Cols: columns, Start: make([]int, columns+1), Value: make([]float64, len(entries))}
	for _, e := range entries {
		c.matrix.Start[e.row+1]++
		c.matrix.Index, c.pairAt = append(c.matrix.Index, e.column), append(c.pairAt, e.pair)
	}
	for j := range columns {
		c.matrix.Start[j+1] += c.matrix.Start[j]
	}
	c.factor, _ = ldl.Analyze(c.matrix) // one that would be too large is done without
	return nil
}

// factorSparse gives a Hessian its sparse factor, where that is wanted. It takes a round, and the
// first time two.
func (s *solver) factorSparse(h *hessian) error {
	c, d := &s.crossing, s.design
	if !c.wanted || !s.hasAllColumns() {
		return nil
	}
	if !c.tried {
		if err := c.findPairs(s.link, d.columns()); err != nil {
			return err
		}
	}
	if c.factor == nil || len(c.pairs) == 0 {
		return nil
	}
	curvature, err := askPairCurvature.Ask(s.link, c.pairs)
	if err == nil && len(curvature) != len(c.pairs) {
		err = cluster.ErrShape
	}
	if err != nil {
		return err
	}
	for at, k := range c.pairAt {
		a, b := c.pairs[k].columns()
		if c.matrix.Value[at] = curvature[k]; !h.active[a] || !h.active[b] {
			c.matrix.Value[at] = 0
		}
	}
	diagonal := make([]float64, d.columns())
	for ridge := exactRidge; ridge < 1e-3 && h.sparse == nil; ridge *= 100 {
		for j, own := range h.Diagonal {
			diagonal[j] = (1 + ridge) * cmp.Or(own+h.ridge[j], 1)
		}
		if c.factor.Refactor(context.Background(), diagonal) == nil {
			h.sparse = c.factor
		}
	}
	return nil
}

func (p *part) pairs(struct{}) (pairs []columnPair, err error) {
	seen := make(map[columnPair]bool)
	p.function.EachPair(func(a, b int32, _ float64) {
		if pair := pairOf(a, b); len(pairs) <= mostPairs && !seen[pair] {
			seen[pair], pairs = true, append(pairs, pair)
		}
	})
	slices.Sort(pairs)
	return pairs, nil
}

func (p *part) pairCurvature(pairs []columnPair) (sums []float64, err error) {
	sums = make([]float64, len(pairs))
	p.function.EachPair(func(a, b int32, curvature float64) {
		if k, listed := slices.BinarySearch(pairs, pairOf(a, b)); listed {
			sums[k] += curvature
		}
	})
	return sums, nil
}
