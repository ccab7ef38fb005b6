package objective

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Any duals u within their range give a cut, by Fenchel's inequality:
// loss(p) ≥ u·p − conjugate(u) for every prediction p.

func (f *Function) cutConstant() float64 {
	return f.pass(f.x, sums{}, func(b *block) float64 {
		constant := -f.loss.Conjugate(b.dual(), b.label(), b.weight())
		if f.data.Offset != nil {
			constant += linalg.Dot(b.weigh(b.dual()), f.data.Offset[b.lo:b.hi])
		}
		return constant
	}).Value
}

func (f *Function) dualSlope(x linalg.Matrix, hessian bool) totals {
	return f.pass(x, sums{vectors: 1, hessian: hessian}, func(b *block) float64 {
		b.addSlope(0, b.dual())
		if hessian {
			b.addHessian()
		}
		return 0
	})
}

// ensureDual takes the slopes at a point over the support, unless there are duals already.
func (f *Function) ensureDual(at []float64) {
	if !f.hasDual {
		f.ascent.slope = f.expandRows(at, false).Slope
	}
}

// Start implements consensus.Separable.
func (f *Function) Start(at []float64) consensus.Cut {
	f.ensureDual(at)
	f.ascent.slope = f.dualSlope(f.x, false).Vectors[0]
	return consensus.Cut{Constant: f.cutConstant(), Slope: f.ascent.slope}
}

// FullCut returns the duals' cut over all columns, in the working set or not. Like those of DualExpansion and
// CorrectDuals, its point is given over the working set, and is used only if there are no duals.
func (f *Function) FullCut(at []float64) consensus.Cut {
	f.ensureDual(f.toSupport(at))
	return consensus.Cut{Constant: f.cutConstant(), Slope: f.dualSlope(f.data.X, false).Vectors[0]}
}

// DualExpansion returns the slope of the duals' cut in some of the columns of the working set, and as its
// Hessian how that slope answers to the move of CorrectDuals.
func (f *Function) DualExpansion(at []float64, columns []int32) consensus.Expansion {
	f.ensureDual(f.toSupport(at))
	total := f.dualSlope(f.selectWorking(columns), true)
	return consensus.Expansion{Slope: total.Vectors[0], Hessian: total.hessian(f.outputs)}
}

// CorrectDuals shifts the duals as a move of those columns' coefficients would, to first order,
// and returns their cut over the working.
func (f *Function) CorrectDuals(at []float64, columns []int32, move []float64) consensus.Cut {
	f.ensureDual(f.toSupport(at))
	f.pass(f.selectWorking(columns), sums{}, func(b *block) float64 {
		f.loss.Shift(b.dual(), b.times(move), b.label())
		return 0
	})
	cut := f.Start(nil)
	cut.Slope = f.fromSupport(cut.Slope)
	return cut
}

func (f *Function) selectWorking(columns []int32) linalg.Matrix {
	if len(columns) == len(f.held) && len(columns) == len(f.working.Columns) {
		return f.x
	}
	original := make([]int32, len(columns))
	for k, j := range columns {
		original[k] = f.working.Columns[j]
	}
	return selectColumns(f.data.X, original)
}
