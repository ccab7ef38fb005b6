package objective

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Diagonal implements rounds.Separable. A column's outputs share one entry.
func (s *Shard) Diagonal(at []float64) []float64 {
	curvature := s.rowCurvature(at)
	// Rows that are far from the boundary now may not stay so.
	typical := linalg.Dot(curvature, s.data.Weight) / max(linalg.Sum(s.data.Weight), 1e-300)
	for i := range curvature {
		curvature[i] = s.data.Weight[i] * (curvature[i] + typical) / 2
	}
	squares := make([]float64, len(s.held))
	s.x.AddSquaresTrans(squares, curvature, 1, 0, len(curvature))
	diagonal := make([]float64, 0, len(s.held)*s.outputs)
	for k, j := range s.held {
		for range s.outputs {
			diagonal = append(diagonal, max(squares[k]+s.focus.Ridge[j], 1e-100))
		}
	}
	return diagonal
}

// rowCurvature returns each row's curvature at a point, averaged over the outputs.
func (s *Shard) rowCurvature(at []float64) []float64 {
	if piecewise, ok := s.loss.(loss.Piecewise); ok {
		return slices.Repeat([]float64{piecewise.TypicalCurvature(s.spread)}, len(s.data.Label))
	}
	curvature := make([]float64, len(s.data.Label))
	s.pass(s.x, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		s.loss.Evaluate(rows)
		one := rows.Scratch[:b.hi-b.lo]
		for c := range s.outputs {
			s.loss.Curvature(one, rows.Slope, rows.Label, c, c)
			linalg.Axpy(curvature[b.lo:b.hi], 1/float64(s.outputs), one)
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

// Prox implements rounds.Separable.
func (s *Shard) Prox(ctx context.Context, z []float64, problem rounds.Proximity) (constant float64) {
	a, w := &s.ascent, slices.Clone(z)
	if !s.hasDual || a.slope == nil {
		s.Start(w)
	}
	s.useMetric(problem.Metric)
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
		gain := s.sweep(z, random)
		var enough float64
		for i, m := range problem.Metric {
			enough += problem.Accuracy * problem.Accuracy * m * (z[i] - w[i]) * (z[i] - w[i])
		}
		if gain <= enough {
			break
		}
		work, settled := s.sweepBusiest(z, random, gain, enough)
		if budget -= len(a.gains) + work; settled && problem.Accuracy >= exact {
			break
		}
	}
	a.slope = w
	for i, m := range problem.Metric {
		a.slope[i] = m * (problem.Center[i] - z[i])
	}
	return s.cutConstant()
}

// sweepBusiest repeats the rows that made nearly all of the last sweep's gain, if they are
// few, as when most rows sit at an end of their dual's range.
func (s *Shard) sweepBusiest(z []float64, random *rand.Rand, gain, enough float64) (work int, settled bool) {
	a := &s.ascent
	all := len(a.rows)
	negligible := 0.01 * gain / float64(all)
	a.rows = slices.DeleteFunc(a.rows, func(i int32) bool { return a.gains[i] <= negligible })
	if len(a.rows) > all/2 {
		return 0, false
	}
	for work < 2*all && !settled && len(a.rows) > 0 {
		settled = s.sweep(z, random) <= enough/4
		work += len(a.rows)
	}
	return work, settled
}

func (s *Shard) useMetric(metric []float64) {
	a := &s.ascent
	inverse := make([]float64, len(s.held))
	for k := range inverse {
		inverse[k] = 1 / metric[k*s.outputs]
	}
	if a.stiffness != nil && slices.Equal(inverse, a.inverse) {
		return
	}
	a.inverse = inverse
	a.stiffness, a.gains = make([]float64, len(s.data.Label)), make([]float64, len(s.data.Label))
	a.prediction, a.change = make([]float64, s.outputs), make([]float64, s.outputs)
	for i, weight := range s.data.Weight {
		var sum float64
		index, value := s.x.Row(i)
		for at, x := range value {
			sum += x * x * inverse[columnAt(index, at)]
		}
		// A row with no entries in focus still needs its dual set.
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
func (s *Shard) sweep(z []float64, random *rand.Rand) (gain float64) {
	a := &s.ascent
	random.Shuffle(len(a.rows), func(i, j int) { a.rows[i], a.rows[j] = a.rows[j], a.rows[i] })
	for _, row := range a.rows {
		i := int(row)
		s.x.Mul(a.prediction, z, s.outputs, i, i+1)
		if s.data.Offset != nil {
			a.prediction[0] += s.data.Offset[i]
		}
		dual := s.dual[i*s.outputs : (i+1)*s.outputs]
		copy(a.change, dual)
		s.loss.Ascend(dual, a.prediction, s.data.Label[i], a.stiffness[i])
		var squares float64
		for c, u := range dual {
			squares += (a.change[c] - u) * (a.change[c] - u)
			a.change[c] = s.data.Weight[i] * (a.change[c] - u)
		}
		a.gains[i] = squares * s.data.Weight[i] * a.stiffness[i]
		if squares > 0 {
			gain += a.gains[i]
			index, value := s.x.Row(i)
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
