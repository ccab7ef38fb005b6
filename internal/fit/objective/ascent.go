package objective

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Diagonal implements consensus.Separable. A column's outputs share one entry.
func (f *Function) Diagonal(at []float64) []float64 {
	curvature := f.rowCurvature(at)
	// Rows that are far from the boundary now may not stay so.
	typical := linalg.Dot(curvature, f.data.Weight) / max(linalg.Sum(f.data.Weight), 1e-300)
	for i := range curvature {
		curvature[i] = f.data.Weight[i] * (curvature[i] + typical) / 2
	}
	squares := make([]float64, len(f.held))
	f.x.AddSquaresTrans(squares, curvature, 1, 0, len(curvature))
	diagonal := make([]float64, 0, len(f.held)*f.outputs)
	for k, j := range f.held {
		for range f.outputs {
			diagonal = append(diagonal, max(squares[k]+f.working.Ridge[j], 1e-100))
		}
	}
	return diagonal
}

// rowCurvature returns each row's curvature at a point, averaged over the outputs.
func (f *Function) rowCurvature(at []float64) []float64 {
	if piecewise, ok := f.loss.(loss.Piecewise); ok {
		return slices.Repeat([]float64{piecewise.TypicalCurvature(f.spread)}, len(f.data.Label))
	}
	curvature := make([]float64, len(f.data.Label))
	f.pass(f.x, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		f.loss.Evaluate(rows)
		one := rows.Scratch[:b.hi-b.lo]
		for c := range f.outputs {
			f.loss.Curvature(one, rows.Slope, rows.Label, c, c)
			linalg.Axpy(curvature[b.lo:b.hi], 1/float64(f.outputs), one)
		}
		return 0
	})
	return curvature
}

// ascent solves the z-argmin by coordinate ascent on the rows' duals u, which stand for
// z = center − metric⁻¹·Σ weight·u·x. It starts from the duals of the last round.
type ascent struct {
	// slope is Σ weight·u·x, or nil if not known.
	slope []float64
	// inverse is the reciprocal of each column's metric.
	inverse []float64
	// stiffness is how far a row's prediction falls as its dual rises.
	stiffness []float64

	rows       []int32
	gains      []float64
	prediction []float64
	change     []float64
}

const (
	// A z-argmin may take roughEpochs passes over the rows, or exactEpochs if it is asked for
	// an accuracy finer than exact.
	roughEpochs, exactEpochs = 8, 200
	exact                    = 1e-3
)

// Prox implements consensus.Separable.
func (f *Function) Prox(ctx context.Context, z []float64, problem consensus.Proximity) (constant float64, _ error) {
	a, w := &f.ascent, slices.Clone(z)
	if !f.hasDual || a.slope == nil {
		f.Start(w)
	}
	f.useMetric(problem.Metric)
	for i, m := range problem.Metric {
		z[i] = problem.Center[i] - a.slope[i]/m
	}
	random := rand.New(rand.NewPCG(problem.Seed, uint64(len(a.gains))))
	budget := roughEpochs * len(a.gains)
	if problem.Accuracy < exact {
		budget = exactEpochs * len(a.gains)
	}
	for budget > 0 && ctx.Err() == nil {
		a.rows = a.rows[:0]
		for i, stiffness := range a.stiffness {
			if stiffness > 0 {
				a.rows = append(a.rows, int32(i))
			}
		}
		gain := f.sweep(z, random)
		var enough float64
		for i, m := range problem.Metric {
			enough += problem.Accuracy * problem.Accuracy * m * (z[i] - w[i]) * (z[i] - w[i])
		}
		if gain <= enough {
			break
		}
		work, settled := f.sweepBusiest(z, random, gain, enough)
		if budget -= len(a.gains) + work; settled && problem.Accuracy >= exact {
			break
		}
	}
	a.slope = w
	for i, m := range problem.Metric {
		a.slope[i] = m * (problem.Center[i] - z[i])
	}
	return f.cutConstant(), nil
}

// sweepBusiest repeats the rows that made nearly all of the last sweep's gain, if they are
// few, as when most rows sit at an end of their dual's range.
func (f *Function) sweepBusiest(z []float64, random *rand.Rand, gain, enough float64) (work int, settled bool) {
	a := &f.ascent
	all := len(a.rows)
	negligible := 0.01 * gain / float64(all)
	a.rows = slices.DeleteFunc(a.rows, func(i int32) bool { return a.gains[i] <= negligible })
	if len(a.rows) > all/2 {
		return 0, false
	}
	for work < 2*all && !settled && len(a.rows) > 0 {
		settled = f.sweep(z, random) <= enough/4
		work += len(a.rows)
	}
	return work, settled
}

func (f *Function) useMetric(metric []float64) {
	a := &f.ascent
	inverse := make([]float64, len(f.held))
	for k := range inverse {
		inverse[k] = 1 / metric[k*f.outputs]
	}
	if a.stiffness != nil && slices.Equal(inverse, a.inverse) {
		return
	}
	a.inverse = inverse
	a.stiffness, a.gains = make([]float64, len(f.data.Label)), make([]float64, len(f.data.Label))
	a.prediction, a.change = make([]float64, f.outputs), make([]float64, f.outputs)
	for i, weight := range f.data.Weight {
		var sum float64
		index, value := f.x.Row(i)
		for at, x := range value {
			sum += x * x * inverse[columnAt(index, at)]
		}
		// A row with no entries in the working set still needs its dual set.
		a.stiffness[i] = weight * max(sum, 1e-100)
	}
}

func columnAt(index []int32, at int) int {
	if index == nil {
		return at
	}
	return int(index[at])
}

// sweep updates the chosen rows in random order, and returns the sum of the squared lengths
// of z's moves.
func (f *Function) sweep(z []float64, random *rand.Rand) (gain float64) {
	a := &f.ascent
	random.Shuffle(len(a.rows), func(i, j int) { a.rows[i], a.rows[j] = a.rows[j], a.rows[i] })
	for _, row := range a.rows {
		i := int(row)
		f.x.Mul(a.prediction, z, f.outputs, i, i+1)
		if f.data.Offset != nil {
			a.prediction[0] += f.data.Offset[i]
		}
		dual := f.dual[i*f.outputs : (i+1)*f.outputs]
		copy(a.change, dual)
		f.loss.Ascend(dual, a.prediction, f.data.Label[i], a.stiffness[i])
		var squares float64
		for c, u := range dual {
			squares += (a.change[c] - u) * (a.change[c] - u)
			a.change[c] = f.data.Weight[i] * (a.change[c] - u)
		}
		a.gains[i] = squares * f.data.Weight[i] * a.stiffness[i]
		if squares > 0 {
			gain += a.gains[i]
			index, value := f.x.Row(i)
			a.move(z, index, value)
		}
	}
	return gain
}

// move adds metric⁻¹·x times the change to z, for a row x.
func (a *ascent) move(z []float64, index []int32, value []float64) {
	switch outputs, change := len(a.change), a.change[0]; {
	case outputs > 1:
		for at, x := range value {
			j := columnAt(index, at)
			linalg.Axpy(z[j*outputs:(j+1)*outputs], x*a.inverse[j], a.change)
		}
	case index == nil:
		for j, x := range value {
			z[j] += change * x * a.inverse[j]
		}
	default:
		inverse, value := a.inverse[:len(z)], value[:len(index)]
		for at, j := range index {
			z[j] += change * value[at] * inverse[j]
		}
	}
}
