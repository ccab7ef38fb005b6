// Package objective is one shard's part of a fit's objective: the weighted loss of its rows,
// in the forms that the consensus iteration asks for.
package objective

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Data is a shard's rows. The last column of X is all ones.
type Data struct {
	X     linalg.Matrix
	Label []float64
	// Weight sums to one over all shards. Offset may be nil.
	Weight, Offset []float64
	// Memory holds what grows with the rows, and may be nil. If it is not, the function must be
	// made and used within its Run.
	Memory *spill.Arena
}

// Function is Σ weight·loss(x·w + offset, label), as a function of the coefficients of the
// columns in the working set. It implements the shard interfaces of package consensus.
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
	x    *linalg.View
	held []int32
	// all has every column.
	all *linalg.View
	// lasting has the vectors with an entry for each row, and selected any copy that x needs.
	lasting, selected spill.Scope

	// dual has a slope for each row and output, if hasDual: the last that a solver reached.
	dual    []float64
	hasDual bool

	// curvature is each row's, as Curvature last prepared it for products. It is nil, or
	// else curvatureRoom.
	curvature, curvatureRoom []float64
	// plainSquares is the Hessian's diagonal if every row had a curvature of one.
	plainSquares *linalg.Rounded
	quadratic    *quadratic
	tangents     []loss.Tangent
	ascent       ascent

	// wait, if not nil, has a pass run together with those of other functions.
	wait func(*passing)
}

// WorkingSet chooses the columns whose coefficients may differ from zero.
type WorkingSet struct {
	// Columns is in ascending order.
	Columns []int32
	// Compaction says whether to leave out the columns that the shard has no entry in.
	Compaction Compaction
	// Ridge is the shard's share of each column's L2 penalty, which a diagonal metric includes.
	// It may be nil.
	Ridge []float64
}

// Compaction is a rule for the columns that a shard has no entry in.
type Compaction int

// A dense metric needs those columns, and a diagonal one must not have them.
const (
	KeepEmpty Compaction = iota
	DropEmpty
	// DropEmptyIfQuicker keeps them where the work on vectors is small beside a pass.
	DropEmptyIfQuicker
)

// New returns the loss of the rows. It must be restricted before use.
func New(data Data, rowLoss loss.Loss, spread float64) *Function {
	f := &Function{data: data, all: linalg.ViewOf(data.X), loss: rowLoss, outputs: rowLoss.Outputs(), spread: spread}
	f.lasting.Arena, f.selected.Arena = data.Memory, data.Memory
	f.dual = linalg.Make[float64](&f.lasting, len(data.Label)*f.outputs)
	return f
}

// Close frees the function's own arrays. It must not be used after that.
func (f *Function) Close() {
	f.lasting.Free()
	f.selected.Free()
}

// perRow returns a vector with an entry for each row: the given one, unless that is nil.
func perRow[T linalg.Scalar](f *Function, vector []T) []T {
	if vector == nil {
		return linalg.Make[T](&f.lasting, len(f.data.Label))
	}
	return vector
}

// Restrict narrows the function to some columns. The rows' duals stay, as a warm start.
func (f *Function) Restrict(working WorkingSet) {
	f.working, f.quadratic, f.plainSquares = working, nil, nil
	f.ascent.slope, f.ascent.inverse = nil, nil
	f.selected.Free()
	if f.x, f.held = f.all.Select(working.Columns, &f.selected), working.Columns; f.x != f.all {
		f.held = linalg.Sequence(len(working.Columns))
	}
	fewEntries := f.x.Stored() < entriesPerSum*len(f.held)
	if working.Compaction == DropEmpty || working.Compaction == DropEmptyIfQuicker && fewEntries {
		f.held = f.x.Occupied()
		f.x = f.x.Select(f.held, &f.selected)
	}
}

// Share returns a new share of an iteration, in the forms that the function has.
func (f *Function) Share() *consensus.Share {
	switch piecewise, kinked := f.loss.(loss.Piecewise); {
	case !kinked:
		return &consensus.Share{Curved: f, Separable: f}
	case piecewise.Rounded():
		return &consensus.Share{Curved: rounded{f, piecewise}, Kinked: f, Separable: f}
	default:
		return &consensus.Share{Kinked: f, Separable: f}
	}
}

// Support lists the coordinates that the shard's rows touch.
func (f *Function) Support() []int32 {
	if f.outputs == 1 {
		return f.held
	}
	support := make([]int32, 0, len(f.held)*f.outputs)
	for _, j := range f.held {
		for c := range int32(f.outputs) {
			support = append(support, j*int32(f.outputs)+c)
		}
	}
	return support
}

// Value returns the loss at a point given over the support.
func (f *Function) Value(at []float64) float64 {
	return f.pass(f.x, sums{}, func(b *block) float64 { return f.loss.Evaluate(b.predict(at)) }).Value
}

// Score returns the loss under other row weights, at a point given over the working set.
func (f *Function) Score(weight func(row int) float64, at []float64) float64 {
	at = f.toSupport(at)
	return f.pass(f.x, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		rows.Weight = make([]float64, b.hi-b.lo)
		for i := range rows.Weight {
			rows.Weight[i] = weight(b.lo + i)
		}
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
