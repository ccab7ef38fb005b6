package objective

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/spill"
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

func (f *Function) dualSlope(x *linalg.View) []float64 {
	return f.pass(x, sums{vectors: 1}, func(b *block) float64 {
		b.addSlope(0, b.dual())
		return 0
	}).Vectors[0]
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
	f.ascent.slope = f.dualSlope(f.x)
	return consensus.Cut{Constant: f.cutConstant(), Slope: f.ascent.slope}
}

// FullCut returns the duals' cut over all columns, in the working set or not. Its point is given
// over the working set, and is used only if there are no duals.
func (f *Function) FullCut(at []float64) consensus.Cut {
	f.ensureDual(f.toSupport(at))
	return consensus.Cut{Constant: f.cutConstant(), Slope: f.dualSlope(f.all)}
}

// passOver is a pass over some columns of the working set.
func (f *Function) passOver(columns []int32, want sums, visit func(*block) float64) totals {
	if len(columns) == len(f.held) && len(columns) == len(f.working.Columns) {
		return f.pass(f.x, want, visit)
	}
	original := make([]int32, len(columns))
	for k, j := range columns {
		original[k] = f.working.Columns[j]
	}
	copied := spill.Scope{Arena: f.data.Memory}
	defer copied.Free()
	if rows, cols := f.all.Dims(); len(original) == 1 && int(original[0]) == cols-1 {
		// Most proofs correct only the intercept, whose column need not be looked for.
		ones := &linalg.Dense{Rows: rows, Cols: 1, Data: linalg.Make[float64](&copied, rows)}
		for i := range ones.Data {
			ones.Data[i] = 1
		}
		return f.pass(linalg.ViewOf(ones), want, visit)
	}
	return f.pass(f.all.Select(original, &copied), want, visit)
}
