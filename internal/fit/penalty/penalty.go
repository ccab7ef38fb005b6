// Package penalty is the g of a fit: L1, L2 and group penalties and bounds, with the
// w-argmin for diagonal and dense metrics and the conjugate that certifies a fit.
//
// A vector holds Outputs consecutive coordinates for each column, which share its terms.
package penalty

import (
	"math"
	"slices"
)

// Term is one column's part of the penalty: L1·|w| + L2·w²/2 on [Lower, Upper].
type Term struct {
	L1, L2       float64
	Lower, Upper float64
	// Group weighs the column inside its group's norm. It is zero outside groups.
	Group float64
}

// Free is the term of a column that is neither penalised nor bounded.
func Free() Term { return Term{Lower: math.Inf(-1), Upper: math.Inf(1)} }

// Penalty is the sum of its terms and, for each group, of ‖Group∘w‖₂ over its columns.
type Penalty struct {
	Outputs int
	Terms   []Term
	// Groups are disjoint, and hold exactly the columns with a positive Group weight.
	Groups [][]int32
}

// Dimension is the length of the vectors that the penalty acts on.
func (p *Penalty) Dimension() int { return len(p.Terms) * p.Outputs }

func (p *Penalty) column(w []float64, j int) []float64 { return w[j*p.Outputs : (j+1)*p.Outputs] }

// Value returns g(w), for w within the bounds.
func (p *Penalty) Value(w []float64) (sum float64) {
	for j := range p.Terms {
		term := &p.Terms[j]
		for _, x := range p.column(w, j) {
			sum += term.value(x)
		}
	}
	for _, group := range p.Groups {
		sum += p.norm(w, group)
	}
	return sum
}

func (t *Term) value(x float64) float64 { return t.L1*math.Abs(x) + t.L2*x*x/2 }

func (p *Penalty) norm(w []float64, group []int32) float64 {
	var squares float64
	for _, j := range group {
		weight := p.Terms[j].Group
		for _, x := range p.column(w, int(j)) {
			squares += weight * weight * x * x
		}
	}
	return math.Sqrt(squares)
}

// Project moves w to the nearest point within the bounds.
func (p *Penalty) Project(w []float64) {
	for j := range p.Terms {
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			w[i] = p.Terms[j].clamp(w[i])
		}
	}
}

// Pin fixes a column at the allowed value nearest zero.
func (t *Term) Pin() { t.Lower, t.Upper = t.clamp(0), t.clamp(0) }

// Restrict returns the penalty on some columns, given in ascending order and holding each
// group whole or not at all.
func (p *Penalty) Restrict(columns []int32) *Penalty {
	if len(columns) == len(p.Terms) {
		return p
	}
	sub := &Penalty{Outputs: p.Outputs, Terms: make([]Term, len(columns))}
	place := make(map[int32]int32)
	for i, j := range columns {
		sub.Terms[i] = p.Terms[j]
		if p.Terms[j].Group > 0 {
			place[j] = int32(i)
		}
	}
	for _, group := range p.Groups {
		if _, kept := place[group[0]]; kept {
			members := make([]int32, len(group))
			for i, j := range group {
				members[i] = place[j]
			}
			sub.Groups = append(sub.Groups, members)
		}
	}
	return sub
}

// Sparse reports whether the term holds its column at zero until the slope is large enough,
// or for good.
func (t *Term) Sparse() bool {
	return (t.L1 > 0 || t.Group > 0 || t.Lower == t.Upper) && t.Lower <= 0 && t.Upper >= 0
}

// Penalised reports whether the term has more than bounds.
func (t *Term) Penalised() bool { return t.L1 > 0 || t.L2 > 0 || t.Group > 0 }

// Differentiable reports whether the term has no kink and no bound.
func (t *Term) Differentiable() bool {
	return t.L1 == 0 && t.Group == 0 && math.IsInf(t.Lower, -1) && math.IsInf(t.Upper, 1)
}

// Differentiable reports whether all the terms are, apart from those of pinned columns.
func (p *Penalty) Differentiable() bool {
	return !slices.ContainsFunc(p.Terms, func(t Term) bool { return t.Lower < t.Upper && !t.Differentiable() })
}

// Scaled returns the term in w of a coefficient that is a positive factor times w.
func (t *Term) Scaled(factor float64) Term {
	return Term{t.L1 * factor, t.L2 * factor * factor, t.Lower / factor, t.Upper / factor, t.Group * factor}
}

// Reach is at least how far a coefficient can move from x, in the direction of a sign, before it
// meets a bound or its term exceeds a budget.
func (t *Term) Reach(x, sign, budget float64) float64 {
	size := math.Inf(1)
	if t.Penalised() {
		budget = max(budget, math.SmallestNonzeroFloat64)
		size = min(budget/(t.L1+t.Group), math.Sqrt(2*budget/t.L2))
	}
	return math.Abs(t.clamp(math.Copysign(size, sign)) - x)
}

// Range is the width of the values that the bounds and a budget for the term allow.
func (t *Term) Range(budget float64) float64 {
	return t.Reach(t.clamp(0), 1, budget) + t.Reach(t.clamp(0), -1, budget)
}

func (t *Term) clamp(x float64) float64 {
	if x < t.Lower {
		return t.Lower
	}
	if x > t.Upper {
		return t.Upper
	}
	return x
}

func (t *Term) inside(x float64) bool { return t.Lower < x && x < t.Upper }

func softThreshold(x, threshold float64) float64 {
	if excess := math.Abs(x) - threshold; excess > 0 {
		return math.Copysign(excess, x)
	}
	return 0
}
