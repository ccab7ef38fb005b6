package penalty

import (
	"iter"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Leak is what a lower bound left out of account.
type Leak struct {
	// Slope is the largest slope along a free direction. Value is what they all would take
	// off the bound if the optimum were as far from w as w is from zero.
	Slope, Value float64
}

// LowerBound returns a lower bound on the least value of f + g, for any f that is not
// negative and lies above the plane constant + slope·x.
//
// A slope along a direction that g leaves free would make the bound −∞. Such slopes count
// as they do at the point w, and are returned as the leak: the bound is proven only if they
// are rounding error. Unit is the size of a typical coordinate. The columns that
// [Penalty.Linearised] has put into the plane keep only their bounds.
func (p *Penalty) LowerBound(constant float64, slope, w []float64, unit float64, linearised ...int) (bound float64, leak Leak) {
	leaks := func(term *Term, i int) bool {
		return !term.Penalised() && (term.open(-slope[i]) || term.inside(w[i]) && term.far(-slope[i], w[i], unit))
	}
	// Shrinking the plane towards zero keeps it below f, and brings its slope into the
	// range that the L1 and group penalties can resist.
	shrink := (1 - 1e-14) / max(1, p.overload(slope, linearised))
	bound = p.leastOfGroups(slope, shrink)
	for j, term := range p.termsWithout(linearised) {
		for i := j * p.Outputs; i < (j+1)*p.Outputs && term.Group == 0; i++ {
			if leaks(term, i) {
				constant += slope[i] * w[i]
				leak.Slope = max(leak.Slope, math.Abs(slope[i]))
				leak.Value += math.Abs(slope[i]) * (math.Abs(w[i]) + unit)
			} else if x := term.argmin(-shrink*slope[i], 0); x != 0 {
				bound += term.value(x) + shrink*slope[i]*x
			}
		}
	}
	if bound += shrink * constant; math.IsNaN(bound) {
		bound = 0
	}
	return max(bound, 0), leak
}

// termsWithout yields the terms, with no L1 or L2 for some columns, given in ascending order.
func (p *Penalty) termsWithout(columns []int) iter.Seq2[int, *Term] {
	return func(yield func(int, *Term) bool) {
		var bounds Term
		for j := range p.Terms {
			term := &p.Terms[j]
			if len(columns) > 0 && columns[0] == j {
				bounds, columns = Term{Lower: term.Lower, Upper: term.Upper}, columns[1:]
				term = &bounds
			}
			if !yield(j, term) {
				return
			}
		}
	}
}

// leastOfGroups is the least value of g + shrink·slope·x over the columns that are in groups.
func (p *Penalty) leastOfGroups(slope []float64, shrink float64) (least float64) {
	if len(p.Groups) == 0 {
		return 0
	}
	x, pull, noMetric := make([]float64, len(slope)), pullOf(slope, shrink), make([]float64, len(slope))
	for _, group := range p.Groups {
		p.proxGroup(x, pull, noMetric, group)
		least += p.norm(x, group)
	}
	for i, entry := range x {
		least += p.Terms[i/p.Outputs].value(entry) - pull[i]*entry
	}
	return least
}

func pullOf(slope []float64, share float64) []float64 {
	pull := make([]float64, len(slope))
	linalg.Axpy(pull, -share, slope)
	return pull
}

// Linearised replaces the penalties of some columns by their tangents at w, where those balance
// a slope to within a tolerance for each coordinate, unless that is nil. It returns those columns, and the plane
// constant + slope·x with the tangents added. A penalty that is weaker than the rounding error of
// a slope gives a bound only in this way.
func (p *Penalty) Linearised(columns []int, w []float64, constant float64, slope, tolerance []float64) (linearised []int, _ float64, _ []float64) {
	slope = slices.Clone(slope)
	tangent := make([]float64, p.Outputs)
	for _, j := range columns {
		term, balanced, atZero := &p.Terms[j], true, 0.0
		for c, x := range p.column(w, j) {
			i := j*p.Outputs + c
			if tangent[c] = term.L2*x + math.Copysign(term.L1, x); x == 0 {
				tangent[c] = max(-term.L1, min(-slope[i], term.L1))
			}
			balanced = balanced && (!term.inside(x) || tolerance == nil || math.Abs(slope[i]+tangent[c]) <= tolerance[i])
			atZero -= term.L2 * x * x / 2
		}
		if balanced && term.Group == 0 {
			linalg.Axpy(p.column(slope, j), 1, tangent)
			linearised, constant = append(linearised, j), constant+atZero
		}
	}
	return linearised, constant, slope
}

// open reports whether no bound stops a move in the direction of pull.
func (t *Term) open(pull float64) bool {
	return pull > 0 && math.IsInf(t.Upper, 1) || pull < 0 && math.IsInf(t.Lower, -1)
}

// far reports whether the bound in the direction of pull is so distant that rounding error
// in the slope would spoil a bound that relied on it.
func (t *Term) far(pull, x, unit float64) bool {
	return math.Abs(t.clamp(math.Copysign(math.Inf(1), pull))-x) > 1e3*(math.Abs(x)+unit)
}

// overload is the largest ratio of a slope to the most that the penalty can resist.
func (p *Penalty) overload(slope []float64, linearised []int) (most float64) {
	unresisted := func(t *Term, pull float64) bool { return t.L2 == 0 && t.open(pull) }
	for j, term := range p.termsWithout(linearised) {
		if term.L1 > 0 && term.Group == 0 {
			most = term.load(p.column(slope, j), most, unresisted)
		}
	}
	if len(p.Groups) > 0 {
		pull := pullOf(slope, 1)
		for _, group := range p.Groups {
			most = max(most, p.groupLoad(pull, group, unresisted))
		}
	}
	return most
}

// Violation returns for each column how hard the slope of f pulls it from zero, or the bound
// nearest zero, as a multiple of what its L1 or group penalty resists. Above one, the KKT
// conditions forbid it to stay there. A group's columns share theirs.
func (p *Penalty) Violation(slope []float64) []float64 {
	loads := make([]float64, len(p.Terms))
	moves := func(t *Term, pull float64) bool { return t.clamp(math.Copysign(math.Inf(1), pull)) != t.clamp(0) }
	for j := range p.Terms {
		if term := &p.Terms[j]; term.L1 > 0 && term.Group == 0 {
			loads[j] = term.load(p.column(slope, j), 0, moves)
		}
	}
	if len(p.Groups) > 0 {
		pull := pullOf(slope, 1)
		for _, group := range p.Groups {
			load := p.groupLoad(pull, group, moves)
			for _, j := range group {
				loads[j] = load
			}
		}
	}
	return loads
}

// load raises a factor until the L1 term holds the slopes that count, once they are divided by it.
func (t *Term) load(slopes []float64, factor float64, counts func(t *Term, pull float64) bool) float64 {
	for _, slope := range slopes {
		if load := math.Abs(slope) / t.L1; load > factor && counts(t, -slope) {
			factor = load
		}
	}
	return factor
}

// groupLoad solves ‖softThreshold(pull, load·L1) / Group‖ = load.
func (p *Penalty) groupLoad(pull []float64, group []int32, counts func(*Term, float64) bool) float64 {
	spare := func(load float64) float64 {
		var squares float64
		for _, j := range group {
			term := &p.Terms[j]
			for _, x := range p.column(pull, int(j)) {
				if counts(term, x) {
					excess := softThreshold(x, load*term.L1) / term.Group
					squares += excess * excess
				}
			}
		}
		return load - math.Sqrt(squares)
	}
	most := -spare(0)
	if most == 0 {
		return 0
	}
	return most * falsePosition(func(share float64) float64 { return spare(share*most) / most }, 0, -1, 1)
}

// Unpenalised lists the coordinates along which g is flat at w.
func (p *Penalty) Unpenalised(w []float64) (coordinates []int) {
	for i, x := range w {
		if term := &p.Terms[i/p.Outputs]; !term.Penalised() && term.inside(x) {
			coordinates = append(coordinates, i)
		}
	}
	return coordinates
}

// Smooth lists the coordinates along which g is differentiable at w, with its slope in each.
func (p *Penalty) Smooth(w []float64) (coordinates []int, slope []float64) {
	norms := p.groupNorms(w)
	for i, x := range w {
		j := i / p.Outputs
		term := &p.Terms[j]
		if !term.inside(x) || term.L1 > 0 && x == 0 || term.Group > 0 && norms[j] == 0 {
			continue
		}
		derivative := math.Copysign(term.L1, x) + term.L2*x
		if term.Group > 0 {
			derivative += term.Group * term.Group * x / norms[j]
		}
		coordinates, slope = append(coordinates, i), append(slope, derivative)
	}
	return coordinates, slope
}

// groupNorms gives each column the norm of its group.
func (p *Penalty) groupNorms(w []float64) []float64 {
	norms := make([]float64, len(p.Terms))
	for _, group := range p.Groups {
		norm := p.norm(w, group)
		for _, j := range group {
			norms[j] = norm
		}
	}
	return norms
}
