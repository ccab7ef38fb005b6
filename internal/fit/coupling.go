package fit

import (
	"slices"

	"github.com/kedge/kedge/consensus"
)

// coupling is what the Hessian of a fit is known to have beside its diagonal: a row has at most one
// level of each factor, and all rows have the intercept. So all the levels of one factor together
// do nearly what those of another do, which L-BFGS would otherwise take many rounds to learn.
//
// With uₐ the curvature of the rows at each level of factor a, and W that of all rows, independent
// factors have the Hessian diagonal + Σ uₐ·uᵦᵀ/W, summed over a ≠ b. The intercept counts as a
// factor of one level. Woodbury's identity inverts that in two passes.
type coupling struct {
	design  *design
	columns []int32
	// factors are the places in columns of each one's levels. The intercept's is last.
	factors []span
}

type span struct{ first, end int }

// couplingShare keeps the model of the Hessian definite, however few rows have a first level.
const couplingShare = 0.999

// preconditioner returns that of a working set, or nil if it has no levels.
func (d *design) preconditioner(columns []int32) consensus.Preconditioner {
	c := coupling{design: d, columns: columns}
	for _, f := range d.textColumns {
		replaced := false
		for _, r := range d.conditioning.Basis.Replacements {
			replaced = replaced || f.Has(r.Feature)
		}
		first, _ := slices.BinarySearch(columns, f.First)
		end, _ := slices.BinarySearch(columns, f.First+f.Levels-1)
		if first < end && !replaced && !d.centresLevels(f) {
			c.factors = append(c.factors, span{first, end})
		}
	}
	if c.factors == nil {
		return nil
	}
	c.factors = append(c.factors, span{len(columns) - 1, len(columns)})
	return func(x, diagonal, inverse []float64) {
		for output := range d.outputs {
			c.remove(x[output:], diagonal[output:], inverse[output:])
		}
	}
}

// weight returns u for the column at a place, given its entry of the diagonal.
func (c *coupling) weight(place int, diagonal float64) float64 {
	const noRows = 1e-80
	switch column := int(c.columns[place]); {
	case diagonal < noRows:
		return 0
	case column < len(c.design.scale):
		return diagonal / c.design.scale[column]
	}
	return diagonal
}

// remove takes from the first output of x what the coupling accounts for.
func (c *coupling) remove(x, diagonal, inverse []float64) {
	stride := c.design.outputs
	total := diagonal[(len(c.columns)-1)*stride]
	// Each factor has a pull, uᵀ·inverse·x/W, and a slack, which is about the share of the curvature
	// that its free levels leave to the others and to the ridge.
	pulls, slacks := make([]float64, len(c.factors)), make([]float64, len(c.factors))
	common, stiffness := 0.0, 1.0
	for a, f := range c.factors {
		var pull, covered float64
		for k := f.first; k < f.end; k++ {
			u := c.weight(k, diagonal[k*stride])
			pull, covered = pull+u*inverse[k*stride]*x[k*stride], covered+u*inverse[k*stride]*u
		}
		pulls[a], slacks[a] = pull/total, 1-couplingShare*min(covered/total, 1)
		common, stiffness = common+pulls[a]/slacks[a], stiffness+1/slacks[a]-1
	}
	for a, f := range c.factors {
		shift := couplingShare * (common/stiffness - pulls[a]) / slacks[a]
		for k := f.first; k < f.end; k++ {
			x[k*stride] -= shift * c.weight(k, diagonal[k*stride])
		}
	}
}
