package qp

import (
	"cmp"
	"math"
	"slices"
)

const (
	ruizPasses = 10
	// widestPass keeps the scaling of a vanishing entry from overflowing the rest.
	widestPass = 1e8
)

// scaling relates a point of the scaled form to the original's:
// w = primal·ŵ and y = objective·ŷ/primal, entry by entry.
type scaling struct {
	primal    []float64
	objective float64
}

// equilibrate returns a copy of f in which every row and column of A has its largest entry
// near 1 and a typical cost is 1. The copy does not depend on the objective's units.
func equilibrate(original *form) (*form, scaling) {
	f, s := original.clone(), scaling{primal: slices.Repeat([]float64{1}, original.size()), objective: 1}
	for range ruizPasses {
		s.ruizPass(f)
	}
	var sizes []float64
	for j, c := range f.cost {
		sizes = append(sizes, max(math.Abs(c), f.curvature(j).largest()))
	}
	s.objective = typical(sizes)
	f.scaleObjective(1 / s.objective)
	return f, s
}

// ruizPass divides each row and column of A by the square root of its largest entry.
func (s scaling) ruizPass(f *form) {
	factor := make([]float64, f.size())
	for i := range factor {
		factor[i] = 1 / math.Sqrt(clamp(cmp.Or(f.links(i).largest(), 1), 1/widestPass, widestPass))
	}
	for i, d := range factor {
		row := rowOf(f.kkt, i)
		for p, j := range row.index {
			row.value[p] *= d * factor[j]
		}
		if i < f.n {
			f.cost[i] *= d
		} else {
			d = 1 / d
		}
		s.primal[i] *= d
		f.lower[i] /= d
		f.upper[i] /= d
	}
}

// typical returns the geometric mean of the sizes that are neither zero nor infinite, or 1.
func typical(values []float64) float64 {
	sum, count := 0.0, 0.0
	for _, v := range values {
		if v != 0 && !math.IsInf(v, 0) {
			sum += math.Log(math.Abs(v))
			count++
		}
	}
	return max(math.Exp(sum/max(count, 1)), 1/largest)
}

// dual is the factor from ŷ to y.
func (s scaling) dual(i int) float64 { return s.objective / s.primal[i] }
