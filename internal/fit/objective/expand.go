package objective

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Expand implements consensus.Curved, in one pass over the rows or, for squared loss, none.
func (f *Function) Expand(at []float64, hessian bool) consensus.Expansion {
	if f.quadratic != nil {
		if e, accurate := f.quadratic.expand(at); accurate {
			f.hasDual = false
			return e
		}
	}
	e := f.expandRows(at, hessian && f.quadratic == nil)
	if f.quadratic != nil {
		e.Hessian = f.quadratic.Hessian
	}
	if e.Hessian != nil && loss.IsQuadratic(f.loss) {
		f.quadratic = &quadratic{Expansion: e, at: slices.Clone(at)}
	}
	return e
}

func (f *Function) expandRows(at []float64, hessian bool) consensus.Expansion {
	total := f.pass(f.x, sums{vectors: 1, hessian: hessian}, func(b *block) float64 {
		rows := b.predict(at)
		curvature := rows.Slope
		rows.Slope = b.dual()
		var value float64
		if direct, ok := f.loss.(loss.Expander); ok && hessian {
			value = direct.Expand(rows, curvature)
			b.addGram(curvature)
		} else if value = f.loss.Evaluate(rows); hessian {
			b.addHessian()
		}
		b.addSlope(0, rows.Slope)
		return value
	})
	f.hasDual = true
	return consensus.Expansion{Value: total.Value, Slope: total.Vectors[0], Hessian: total.hessian(f.outputs)}
}

// quadratic is an expansion that is exact everywhere.
type quadratic struct {
	consensus.Expansion
	at []float64
}

// expand moves the expansion to another point. It is not accurate when the value is a small
// difference of large terms, as in a nearly perfect fit.
func (q *quadratic) expand(at []float64) (e consensus.Expansion, accurate bool) {
	const smallestShare = 1e-4
	move := slices.Clone(at)
	linalg.Axpy(move, -1, q.at)
	slope := linalg.PackedTimes(q.Hessian, move)
	value := q.Value + linalg.Dot(q.Slope, move) + linalg.Dot(slope, move)/2
	linalg.Axpy(slope, 1, q.Slope)
	terms := q.Value
	for i, x := range move {
		terms += q.Hessian[linalg.PackedSize(i)+i] * x * x
	}
	return consensus.Expansion{Value: value, Slope: slope, Hessian: q.Hessian}, value >= smallestShare*terms
}

// BarrierStep implements consensus.Kinked, for a piecewise loss.
func (f *Function) BarrierStep(at []float64, smoothing consensus.Smoothing) (consensus.Expansion, consensus.Cut) {
	piecewise, _ := f.loss.(loss.Piecewise)
	if f.tangents == nil {
		f.tangents = linalg.MakeRecords[loss.Tangent](&f.lasting, len(f.data.Label))
	} else if smoothing.Afresh {
		clear(f.tangents)
	}
	gap := cmp.Or(smoothing.Gap, piecewise.Steepness()*f.spread)
	const smoothed, cut = 0, 1
	total := f.pass(f.x, sums{vectors: 2, hessian: !smoothing.NoHessian}, func(b *block) float64 {
		rows := b.predict(at)
		value := f.loss.Evaluate(rows)
		dual, tangents, curvature := b.dual(), f.tangents[b.lo:b.hi], rows.Prediction
		for i, prediction := range rows.Prediction {
			piecewise.Advance(&tangents[i], prediction, rows.Label[i], gap, smoothing.Kept)
			dual[i], rows.Slope[i], curvature[i] = tangents[i].Dual, tangents[i].Slope, tangents[i].Curvature
		}
		b.addSlope(smoothed, rows.Slope)
		if b.addSlope(cut, dual); !smoothing.NoHessian {
			b.addGram(curvature)
		}
		return value
	})
	f.hasDual = true
	return consensus.Expansion{Value: total.Value, Slope: total.Vectors[smoothed], Hessian: total.hessian(1)},
		consensus.Cut{Constant: f.cutConstant(), Slope: total.Vectors[cut]}
}

// rounded is a Function whose piecewise loss has a slope everywhere, and so is consensus.Curved.
type rounded struct {
	function *Function
	loss     loss.Piecewise
}

func (r rounded) Expand(at []float64, hessian bool) consensus.Expansion {
	f := r.function
	total := f.pass(f.x, sums{vectors: 1, hessian: hessian}, func(b *block) float64 {
		rows := b.predict(at)
		rows.Slope = b.dual()
		value := r.loss.Evaluate(rows)
		b.addSlope(0, rows.Slope)
		if hessian {
			r.loss.RoundedCurvature(rows.Prediction, rows.Prediction, rows.Label)
			b.addGram(rows.Prediction)
		}
		return value
	})
	f.hasDual = true
	return consensus.Expansion{Value: total.Value, Slope: total.Vectors[0], Hessian: total.hessian(1)}
}
