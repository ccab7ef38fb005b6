// Package objective is one shard's part of a fit's objective: the weighted loss of its rows,
// in the forms that the consensus iteration asks for.
package objective

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Data is a shard's rows. The last column of X is all ones.
type Data struct {
	X     linalg.Matrix
	Label []float64
	// Weight sums to one over all shards. Offset may be nil.
	Weight, Offset []float64
}

// Function is Σ weight·loss(x·w + offset, label), as a function of the coefficients of the
// columns in working. It implements the shard interfaces of package consensus.
//
// Everything beside the data is a cache or a warm start: losing it costs only time.
type Function struct {
	data    Data
	loss    loss.Loss
	outputs int
	// spread is the size of a residual before anything is fitted.
	spread float64

	working WorkingSet
	// x has the columns of the working set, or only those that the shard holds, listed in held.
	x    linalg.Matrix
	held []int32

	// dual has a slope for each row and output, if hasDual: the last that a solver reached.
	dual    []float64
	hasDual bool

	// curvature is each row's, as Curvature last prepared it for products.
	curvature []float64
	quadratic *quadratic
	tangents  []loss.Tangent
	ascent    ascent
}

// WorkingSet chooses the columns whose coefficients may differ from zero.
type WorkingSet struct {
	// Columns is in ascending order.
	Columns []int32
	// Compact leaves out the columns that the shard has no entry in, for a diagonal metric.
	Compact bool
	// Ridge is the shard's share of each column's L2 penalty, which a diagonal metric includes.
	Ridge []float64
}

// New returns the loss of the rows. It must be restricted before use.
func New(data Data, rowLoss loss.Loss, spread float64) *Function {
	outputs := rowLoss.Outputs()
	return &Function{data: data, loss: rowLoss, outputs: outputs, spread: spread, dual: make([]float64, len(data.Label)*outputs)}
}

// Restrict narrows the function to some columns. The rows' duals stay, as a warm start.
func (f *Function) Restrict(working WorkingSet) {
	f.working, f.quadratic, f.ascent = working, nil, ascent{}
	f.x, f.held = selectColumns(f.data.X, working.Columns), linalg.Sequence(len(working.Columns))
	if working.Compact {
		f.held = occupiedColumns(f.x)
		f.x = selectColumns(f.x, f.held)
	}
}

// Share returns a new share of an iteration, in the forms that the function has.
func (f *Function) Share() *consensus.Share {
	if _, kinked := f.loss.(loss.Piecewise); kinked {
		return &consensus.Share{Kinked: f, Separable: f}
	}
	return &consensus.Share{Curved: f, Separable: f}
}

// Support lists the coordinates that the shard's rows touch.
func (f *Function) Support() []int32 {
	support := make([]int32, 0, len(f.held)*f.outputs)
	for _, j := range f.held {
		for c := range int32(f.outputs) {
			support = append(support, j*int32(f.outputs)+c)
		}
	}
	return support
}

// Value returns the loss at a point given over the support.
func (f *Function) Value(at []float64) float64 { return f.lossUnder(f.data.Weight, at) }

// Score returns the loss under other row weights, at a point given over the working.
func (f *Function) Score(weight, at []float64) float64 { return f.lossUnder(weight, f.toSupport(at)) }

func (f *Function) lossUnder(weight, at []float64) float64 {
	return f.pass(f.x, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		rows.Weight = weight[b.lo:b.hi]
		return f.loss.Evaluate(rows)
	}).Value
}

func (f *Function) toSupport(x []float64) []float64 {
	part := make([]float64, 0, len(f.held)*f.outputs)
	for _, j := range f.held {
		part = append(part, x[int(j)*f.outputs:int(j+1)*f.outputs]...)
	}
	return part
}

func (f *Function) fromSupport(part []float64) []float64 {
	x := make([]float64, len(f.working.Columns)*f.outputs)
	for k, j := range f.held {
		copy(x[int(j)*f.outputs:], part[k*f.outputs:(k+1)*f.outputs])
	}
	return x
}
