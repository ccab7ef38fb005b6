package solver

import (
	"cmp"
	"math"
)

const (
	ruizPasses = 10
	// widestPass keeps the scaling of a vanishing entry from overflowing the rest.
	widestPass = 1e8
)

// scaling relates a point of the scaled form to the original's:
// w = primal·ŵ and y = objective·ŷ/primal, entry by entry.
//
// In the scaled form, every row and column of A has its largest entry near 1 and a typical cost
// is 1. It does not depend on the objective's units.
type scaling struct {
	primal    []float64
	objective float64
}

// dual is the factor from ŷ to y.
func (s scaling) dual(i int) float64 { return s.objective / s.primal[i] }

// ruizPass divides each row and column of A by the square root of its largest entry. It leaves
// the border to the coordinator.
func (s scaling) ruizPass(f *form, factor []float64) {
	for i := f.border; i < f.size(); i++ {
		factor[i] = ruizFactor(s.largestLink(f, i))
	}
	for j := f.border; j < f.n; j++ {
		s.primal[j] *= factor[j]
	}
	for i := f.n; i < f.size(); i++ {
		s.primal[i] /= factor[i]
	}
}

func ruizFactor(largest float64) float64 {
	return 1 / math.Sqrt(clamp(cmp.Or(largest, 1), 1/widestPass, widestPass))
}

// largestLink returns the largest scaled entry of a row or column of A.
func (s scaling) largestLink(f *form, i int) (size float64) {
	links := f.links(i)
	if i >= f.n {
		return links.largest(s.primal) / s.primal[i]
	}
	for p, row := range links.index {
		if a := math.Abs(links.value[p]) / s.primal[row]; a > size {
			size = a
		}
	}
	return size * s.primal[i]
}

// largestCurvature returns the largest entry of a row of Q, scaled but for the objective's unit.
func (s scaling) largestCurvature(f *form, j int) float64 {
	return f.curvature(j).largest(s.primal) * s.primal[j]
}

// survey adds the sizes of the part's own costs and bounds.
func (p *part) survey(into *Survey) {
	f, inverse := p.given, 0.0
	for i := f.border; i < f.size(); i++ {
		into.Bounds.add(f.lower[i] / p.primal[i])
		into.Bounds.add(f.upper[i] / p.primal[i])
	}
	for j := f.border; j < f.n; j++ {
		cost := math.Abs(f.cost[j]) * p.primal[j]
		into.Costs.add(max(cost, p.curvatures[j]))
		if cost != 0 {
			inverse = max(inverse, 1/cost)
		}
	}
	into.InverseCost += peak(inverse)
}

// apply returns the scaled copy of f.
func (s scaling) apply(f *form) *form {
	g := f.clone()
	for i, d := range s.primal {
		g.lower[i] /= d
		g.upper[i] /= d
	}
	for j := range g.n {
		d, curvature, links := s.primal[j], g.curvature(j), g.links(j)
		g.cost[j] *= d / s.objective
		for p, k := range curvature.index {
			curvature.value[p] *= d * s.primal[k] / s.objective
		}
		for p, i := range links.index {
			links.value[p] *= d / s.primal[i]
		}
	}
	for i := g.n; i < g.size(); i++ {
		links := g.links(i)
		for p, j := range links.index {
			links.value[p] *= s.primal[j] / s.primal[i]
		}
	}
	return g
}

// logSum gathers the sizes that are neither zero nor infinite.
type logSum struct{ Logs, Count float64 }

func (s *logSum) add(v float64) {
	if v != 0 && !math.IsInf(v, 0) {
		s.Logs += math.Log(math.Abs(v))
		s.Count++
	}
}

// typical returns their geometric mean, or 1.
func (s logSum) typical() float64 { return max(math.Exp(s.Logs/max(s.Count, 1)), 1/largest) }
