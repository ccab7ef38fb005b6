// Package objective is one shard's part of a fit's objective: the weighted loss of its rows,
// in the forms that the consensus iteration asks for.
package objective

import (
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

// Shard is Σ weight·loss(x·w + offset, label), as a function of the coefficients of the
// columns in focus. It implements the shard interfaces of package rounds.
//
// Everything beside the data is a cache or a warm start: losing it costs only time.
type Shard struct {
	data    Data
	loss    loss.Loss
	outputs int
	// spread is the size of a residual before anything is fitted.
	spread float64

	focus Focus
	// x has the columns in focus, or only those that the shard holds, listed in held.
	x    linalg.Matrix
	held []int32

	// dual has a slope for each row and output, if hasDual: the last that a solver reached.
	dual    []float64
	hasDual bool

	quadratic *quadratic
	tangents  []loss.Tangent
	ascent    ascent
}

// Focus chooses the columns whose coefficients may differ from zero.
type Focus struct {
	// Columns is in ascending order.
	Columns []int32
	// Compact leaves out the columns that the shard has no entry in, for a diagonal metric.
	Compact bool
	// Ridge is the shard's share of each column's L2 penalty, which a diagonal metric includes.
	Ridge []float64
}

// New returns the loss of the rows. It must be focused before use.
func New(data Data, rowLoss loss.Loss, spread float64) *Shard {
	outputs := rowLoss.Outputs()
	return &Shard{data: data, loss: rowLoss, outputs: outputs, spread: spread, dual: make([]float64, len(data.Label)*outputs)}
}

// Focus restricts the shard to some columns. The rows' duals stay, as a warm start.
func (s *Shard) Focus(focus Focus) {
	s.focus, s.quadratic, s.ascent = focus, nil, ascent{}
	s.x, s.held = selectColumns(s.data.X, focus.Columns), linalg.Sequence(len(focus.Columns))
	if focus.Compact {
		s.held = occupiedColumns(s.x)
		s.x = selectColumns(s.x, s.held)
	}
}

// Support lists the coordinates that the shard's rows touch.
func (s *Shard) Support() []int32 {
	support := make([]int32, 0, len(s.held)*s.outputs)
	for _, j := range s.held {
		for c := range int32(s.outputs) {
			support = append(support, j*int32(s.outputs)+c)
		}
	}
	return support
}

// Value returns the loss at a point given over the support.
func (s *Shard) Value(at []float64) float64 { return s.lossUnder(s.data.Weight, at) }

// Score returns the loss under other row weights, at a point given over the focus.
func (s *Shard) Score(weight, at []float64) float64 { return s.lossUnder(weight, s.toSupport(at)) }

func (s *Shard) lossUnder(weight, at []float64) float64 {
	return s.pass(s.x, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		rows.Weight = weight[b.lo:b.hi]
		return s.loss.Evaluate(rows)
	}).Value
}

func (s *Shard) toSupport(x []float64) []float64 {
	part := make([]float64, 0, len(s.held)*s.outputs)
	for _, j := range s.held {
		part = append(part, x[int(j)*s.outputs:int(j+1)*s.outputs]...)
	}
	return part
}

func (s *Shard) fromSupport(part []float64) []float64 {
	x := make([]float64, len(s.focus.Columns)*s.outputs)
	for k, j := range s.held {
		copy(x[int(j)*s.outputs:], part[k*s.outputs:(k+1)*s.outputs])
	}
	return x
}
