package objective

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Expand implements rounds.Curved, in one pass over the rows or, for squared loss, none.
func (s *Shard) Expand(at []float64, hessian bool) rounds.Expansion {
	if s.quadratic != nil {
		if e, accurate := s.quadratic.expand(at); accurate {
			s.hasDual = false
			return e
		}
	}
	e := s.expandRows(at, hessian && s.quadratic == nil)
	if s.quadratic != nil {
		e.Hessian = s.quadratic.Hessian
	}
	if e.Hessian != nil && loss.IsQuadratic(s.loss) {
		s.quadratic = &quadratic{Expansion: e, at: slices.Clone(at)}
	}
	return e
}

func (s *Shard) expandRows(at []float64, hessian bool) rounds.Expansion {
	total := s.pass(s.x, sums{vectors: 1, hessian: hessian}, func(b *block) float64 {
		rows := b.predict(at)
		rows.Slope = b.dual()
		value := s.loss.Evaluate(rows)
		b.addSlope(0, rows.Slope)
		if hessian {
			b.addHessian()
		}
		return value
	})
	s.hasDual = true
	return rounds.Expansion{Value: total.Value, Slope: total.Vectors[0], Hessian: total.hessian(s.outputs)}
}

// quadratic is an expansion that is exact everywhere.
type quadratic struct {
	rounds.Expansion
	at []float64
}

// expand moves the expansion to another point. It is not accurate when the value is a small
// difference of large terms, as in a nearly perfect fit.
func (q *quadratic) expand(at []float64) (e rounds.Expansion, accurate bool) {
	const smallestShare = 1e-4
	move := slices.Clone(at)
	linalg.Axpy(move, -1, q.at)
	slope := rounds.PackedTimes(q.Hessian, move)
	value := q.Value + linalg.Dot(q.Slope, move) + linalg.Dot(slope, move)/2
	linalg.Axpy(slope, 1, q.Slope)
	terms := q.Value
	for i, x := range move {
		terms += q.Hessian[triangle(i)+i] * x * x
	}
	return rounds.Expansion{Value: value, Slope: slope, Hessian: q.Hessian}, value >= smallestShare*terms
}

// Smooth implements rounds.Kinked, for a piecewise loss.
func (s *Shard) Smooth(at []float64, smoothing rounds.Smoothing, afresh bool) (rounds.Expansion, rounds.Cut) {
	piecewise, _ := s.loss.(loss.Piecewise)
	if afresh || s.tangents == nil {
		s.tangents = make([]loss.Tangent, len(s.data.Label))
	}
	gap := cmp.Or(smoothing.Gap, piecewise.Steepness()*s.spread)
	const smoothed, cut = 0, 1
	total := s.pass(s.x, sums{vectors: 2, hessian: true}, func(b *block) float64 {
		rows := b.predict(at)
		value := s.loss.Evaluate(rows)
		dual, tangents, curvature := b.dual(), s.tangents[b.lo:b.hi], rows.Prediction
		for i, prediction := range rows.Prediction {
			piecewise.Advance(&tangents[i], prediction, rows.Label[i], gap, smoothing.Kept)
			dual[i], rows.Slope[i], curvature[i] = tangents[i].Dual, tangents[i].Slope, tangents[i].Curvature
		}
		b.addSlope(smoothed, rows.Slope)
		b.addSlope(cut, dual)
		b.x.AddGram(b.grams[0], b.weigh(curvature), b.lo, b.hi)
		return value
	})
	s.hasDual = true
	return rounds.Expansion{Value: total.Value, Slope: total.Vectors[smoothed], Hessian: total.hessian(1)},
		rounds.Cut{Constant: s.cutConstant(), Slope: total.Vectors[cut]}
}
