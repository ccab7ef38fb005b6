package objective

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// CurvatureQuery asks how the slope of the duals' cut answers to a move of the coefficients.
type CurvatureQuery struct {
	// Point, over the working set, gives the rows their duals if they have none.
	Point wire.Floats
	// Block lists the columns whose part of the Hessian is wanted whole. Diagonal asks for the
	// diagonal of all, and prepares for products.
	Block    []int32
	Diagonal bool
	// Newton asks for the Hessian of a Newton step: that at the point, or that of the last
	// barrier step. Otherwise it is the one that [Function.Correct] shifts the duals by.
	Newton bool
	// Negligible is the size up to which duals are first set to zero. That leaves their rows out
	// of a cut, as it must the rows that a feature separates.
	Negligible float64
}

// Curvature answers a [CurvatureQuery].
type Curvature struct {
	// Slope and Diagonal cover the working set, but without a diagonal only the block has a slope.
	Slope, Diagonal []float64
	// Block is a packed lower triangle.
	Block []float64
}

// Curvature measures the Hessian that the query asks for.
func (f *Function) Curvature(q CurvatureQuery) (c Curvature) {
	smoothed := q.Newton && f.tangents != nil
	f.hasDual = f.hasDual && (smoothed || !q.Newton)
	f.ensureDual(f.toSupport(q.Point))
	if q.Negligible > 0 {
		f.zeroDuals(q.Negligible)
	}
	if f.curvature = nil; q.Diagonal || smoothed {
		total := f.measureDiagonal(smoothed)
		c.Slope, c.Diagonal = f.fromSupport(total.Vectors[0]), f.fromSupport(total.Squares)
	}
	total := f.passOver(q.Block, sums{vectors: 1, hessian: true}, func(b *block) float64 {
		if b.addSlope(0, b.dual()); f.curvature == nil {
			b.addHessian()
		} else {
			b.addGram(f.curvature[b.lo:b.hi])
		}
		return 0
	})
	if c.Block = total.hessian(f.outputs); c.Slope == nil {
		c.Slope = make([]float64, len(q.Point))
		for k, j := range q.Block {
			copy(c.Slope[int(j)*f.outputs:], total.Vectors[0][k*f.outputs:][:f.outputs])
		}
	}
	return c
}

// measureDiagonal sums the duals' slope and the Hessian's diagonal. With one output it keeps each
// row's curvature, which can be costly to find.
func (f *Function) measureDiagonal(smoothed bool) totals {
	if f.outputs == 1 {
		f.curvatureRoom = perRow(f, f.curvatureRoom)
		f.curvature = f.curvatureRoom
	}
	return f.pass(f.x, sums{vectors: 1, squares: f.outputs}, func(b *block) float64 {
		curvature := b.diagonalCurvature()
		if smoothed {
			for i, tangent := range f.tangents[b.lo:b.hi] {
				curvature[i] = tangent.Curvature
			}
		}
		if f.outputs == 1 {
			copy(f.curvature[b.lo:], curvature)
		}
		b.addSlope(0, b.dual())
		b.addSquares(curvature)
		return 0
	})
}

// diagonalCurvature returns that of each row and output at its dual, in the block's slope.
func (b *block) diagonalCurvature() []float64 {
	f := b.function
	curvature, one := b.slope[:len(b.dual())], b.scratch[:b.hi-b.lo]
	for c := range f.outputs {
		f.loss.Curvature(one, b.dual(), b.label(), c, c)
		for i, x := range one {
			curvature[i*f.outputs+c] = x
		}
	}
	return curvature
}

// zeroDuals sets the negligible duals to zero. A row with several keeps their sum at zero, by
// changing that of its own class, which is the least.
func (f *Function) zeroDuals(negligible float64) {
	f.ascent.slope = nil
	for row := range slices.Chunk(f.dual, f.outputs) {
		own, others := slices.Index(row, slices.Min(row)), 0.0
		for c, u := range row {
			if math.Abs(u) <= negligible {
				row[c] = 0
			} else if c != own {
				others += u
			}
		}
		if len(row) > 1 {
			row[own] = -others
		}
	}
}

// Multiply returns the product of a vector over the working set with the Hessian that Curvature
// last prepared. A replica that has prepared none returns zeros, which spoils only that solve.
func (f *Function) Multiply(x []float64) []float64 {
	if f.curvature == nil && (f.outputs == 1 || !f.hasDual) {
		return make([]float64, len(x))
	}
	x = f.toSupport(x)
	return f.fromSupport(f.pass(f.x, sums{vectors: 1}, func(b *block) float64 {
		move := b.times(x)
		if f.outputs > 1 {
			b.addSlope(0, b.rowProducts(move))
			return 0
		}
		for i, curvature := range f.curvature[b.lo:b.hi] {
			move[i] *= curvature
		}
		b.addSlope(0, move)
		return 0
	}).Vectors[0])
}

// rowProducts multiplies each row's move by its Hessian, into the block's slope.
func (b *block) rowProducts(move []float64) []float64 {
	outputs := b.function.outputs
	products, entry := b.slope[:len(move)], b.scratch[:b.hi-b.lo]
	clear(products)
	for first := range outputs {
		for second := range first + 1 {
			b.function.loss.Curvature(entry, b.dual(), b.label(), first, second)
			for i, h := range entry {
				if products[i*outputs+first] += h * move[i*outputs+second]; first != second {
					products[i*outputs+second] += h * move[i*outputs+first]
				}
			}
		}
	}
	return products
}

// CorrectionQuery asks to shift the duals as a move of some columns' coefficients would, to first order.
type CorrectionQuery struct {
	// Point is as in a [CurvatureQuery].
	Point   wire.Floats
	Columns []int32
	Move    wire.Floats
	// Faded, if positive, asks for the Room, and for the rows whose curvature is at most this.
	Faded float64
}

// Correction describes the shifted duals, over the working set.
type Correction struct {
	Cut consensus.Cut
	// Room is the Hessian's diagonal, plus a little for the size of the duals, in proportion to
	// which a slope is left by rounding.
	Room []float64
	// Faded is the weight of the rows whose curvature has faded.
	Faded float64
	// Emptied counts the rows whose duals were set to zero, as the move left next to nothing of them.
	Emptied int
}

// emptySeparated zeroes the duals that a long move has all but emptied, and counts them. That is
// what a Newton step does to the rows that a feature separates, whose duals a proof needs to be zero.
func emptySeparated(dual, before, move []float64) (count int) {
	const longMove, remnant = 0.1, 0.1
	for i, u := range dual {
		if math.Abs(move[i]) >= longMove && math.Abs(u) < remnant*math.Abs(before[i]) {
			dual[i] = 0
			count++
		}
	}
	return count
}

// Correct shifts the duals.
func (f *Function) Correct(q CorrectionQuery) (c Correction) {
	const dualShare = 1e-5
	f.ensureDual(f.toSupport(q.Point))
	c.Emptied = int(f.passOver(q.Columns, sums{}, func(b *block) float64 {
		move, before := b.times(q.Move), b.slope[:copy(b.slope, b.dual())]
		if f.loss.Shift(b.dual(), move, b.label()); q.Faded <= 0 || f.outputs > 1 {
			return 0
		}
		return float64(emptySeparated(b.dual(), before, move))
	}).Value)
	c.Cut = f.Start(nil)
	if c.Cut.Slope = f.fromSupport(c.Cut.Slope); q.Faded <= 0 {
		return c
	}
	total := f.pass(f.x, sums{squares: f.outputs}, func(b *block) (faded float64) {
		room := b.diagonalCurvature()
		for at, u := range b.dual() {
			if room[at] <= q.Faded {
				faded += b.weight()[at/f.outputs]
			}
			room[at] += dualShare * math.Abs(u)
		}
		b.addSquares(room)
		return faded
	})
	c.Room, c.Faded = f.fromSupport(total.Squares), total.Value
	return c
}
