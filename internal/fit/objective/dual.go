package objective

import (
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Any duals u within their range give a cut, by Fenchel's inequality:
// loss(p) ≥ u·p − conjugate(u) for every prediction p.

func (s *Shard) cutConstant() float64 {
	return s.pass(s.x, sums{}, func(b *block) float64 {
		constant := -s.loss.Conjugate(b.dual(), b.label(), b.weight())
		if s.data.Offset != nil {
			constant += linalg.Dot(b.weigh(b.dual()), s.data.Offset[b.lo:b.hi])
		}
		return constant
	}).Value
}

func (s *Shard) dualSlope(x linalg.Matrix, hessian bool) totals {
	return s.pass(x, sums{vectors: 1, hessian: hessian}, func(b *block) float64 {
		b.addSlope(0, b.dual())
		if hessian {
			b.addHessian()
		}
		return 0
	})
}

// ensureDual takes the slopes at a point over the support, unless there are duals already.
func (s *Shard) ensureDual(at []float64) {
	if !s.hasDual {
		s.ascent.slope = s.expandRows(at, false).Slope
	}
}

// Start implements rounds.Separable.
func (s *Shard) Start(at []float64) rounds.Cut {
	s.ensureDual(at)
	s.ascent.slope = s.dualSlope(s.x, false).Vectors[0]
	return rounds.Cut{Constant: s.cutConstant(), Slope: s.ascent.slope}
}

// Survey returns the duals' cut over all columns, in focus or not. Like those of Room and
// Correct, its point is given over the focus, and is used only if there are no duals.
func (s *Shard) Survey(at []float64) rounds.Cut {
	s.ensureDual(s.toSupport(at))
	return rounds.Cut{Constant: s.cutConstant(), Slope: s.dualSlope(s.data.X, false).Vectors[0]}
}

// Room returns the slope of the duals' cut in some of the columns in focus, and as its
// Hessian how that slope answers to the move of Correct.
func (s *Shard) Room(at []float64, columns []int32) rounds.Expansion {
	s.ensureDual(s.toSupport(at))
	total := s.dualSlope(s.selectFocused(columns), true)
	return rounds.Expansion{Slope: total.Vectors[0], Hessian: total.hessian(s.outputs)}
}

// Correct shifts the duals as a move of those columns' coefficients would, to first order,
// and returns their cut over the focus.
func (s *Shard) Correct(at []float64, columns []int32, move []float64) rounds.Cut {
	s.ensureDual(s.toSupport(at))
	s.pass(s.selectFocused(columns), sums{}, func(b *block) float64 {
		s.loss.Shift(b.dual(), b.times(move), b.label())
		return 0
	})
	cut := s.Start(nil)
	cut.Slope = s.fromSupport(cut.Slope)
	return cut
}

func (s *Shard) selectFocused(columns []int32) linalg.Matrix {
	if len(columns) == len(s.held) && len(columns) == len(s.focus.Columns) {
		return s.x
	}
	original := make([]int32, len(columns))
	for k, j := range columns {
		original[k] = s.focus.Columns[j]
	}
	return selectColumns(s.data.X, original)
}
