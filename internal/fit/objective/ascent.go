package objective

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// ascent solves the z-argmin by coordinate ascent on the rows' duals u, which stand for
// z = center − metric⁻¹·Σ weight·u·x. It starts from the duals of the last round.
type ascent struct {
	// slope is Σ weight·u·x, or nil if not known.
	slope []float64
	// The sweeps work in the stored columns. There, inverse is the reciprocal of each one's
	// metric, and point is z.
	inverse, point []float64
	row            linalg.RowReader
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
	a.point = f.x.ToStored(z, f.outputs)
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
		gain := f.sweep(random)
		f.x.FromStoredPoint(z, a.point)
		var enough float64
		for i, m := range problem.Metric {
			enough += problem.Accuracy * problem.Accuracy * m * (z[i] - w[i]) * (z[i] - w[i])
		}
		if gain <= enough {
			break
		}
		work, settled := f.sweepBusiest(random, gain, enough)
		f.x.FromStoredPoint(z, a.point)
		if budget -= len(a.gains) + work; settled && problem.Accuracy >= exact {
			break
		}
	}
	a.slope, a.point = w, nil
	for i, m := range problem.Metric {
		a.slope[i] = m * (problem.Center[i] - z[i])
	}
	return f.cutConstant(), nil
}

// sweepBusiest repeats the rows that made nearly all of the last sweep's gain, if they are
// few, as when most rows sit at an end of their dual's range.
func (f *Function) sweepBusiest(random *rand.Rand, gain, enough float64) (work int, settled bool) {
	a := &f.ascent
	all := len(a.rows)
	negligible := 0.01 * gain / float64(all)
	a.rows = slices.DeleteFunc(a.rows, func(i int32) bool { return a.gains[i] <= negligible })
	if len(a.rows) > all/2 {
		return 0, false
	}
	for work < 2*all && !settled && len(a.rows) > 0 {
		settled = f.sweep(random) <= enough/4
		work += len(a.rows)
	}
	return work, settled
}

func (f *Function) useMetric(metric []float64) {
	a := &f.ascent
	inverse := make([]float64, f.x.StoredCols())
	for k, j := range f.x.Source {
		inverse[j] = f.x.Scale(k) / metric[k*f.outputs] * f.x.Scale(k)
	}
	if a.inverse != nil && slices.Equal(inverse, a.inverse) {
		return
	}
	a.inverse, a.row = inverse, f.x.StoredReader()
	a.stiffness, a.gains, a.rows = perRow(f, a.stiffness), perRow(f, a.gains), perRow(f, a.rows)
	a.prediction, a.change = make([]float64, f.outputs), make([]float64, f.outputs)
	for i, weight := range f.data.Weight {
		var sum float64
		index, value := a.row(i)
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
// of z's moves. Rows on disk are drawn from a few long runs at a time, and so are read in bulk.
func (f *Function) sweep(random *rand.Rand) (gain float64) {
	const runEntries, runsAtOnce = 1 << 18, 16
	rows := f.ascent.rows
	if !f.data.Memory.Streams() {
		return f.ascend(rows, random)
	}
	runs := slices.Collect(slices.Chunk(rows, max(1, runEntries*len(f.data.Label)/max(1, f.x.Stored()))))
	random.Shuffle(len(runs), func(i, j int) { runs[i], runs[j] = runs[j], runs[i] })
	for some := range slices.Chunk(runs, runsAtOnce) {
		gain += f.ascend(slices.Concat(some...), random)
	}
	return gain
}

// ascend shuffles the rows, and updates each.
func (f *Function) ascend(rows []int32, random *rand.Rand) (gain float64) {
	a := &f.ascent
	random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	for _, row := range rows {
		i := int(row)
		index, value := a.row(i)
		linalg.RowTimes(a.prediction, a.point, index, value)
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
			a.move(a.point, index, value)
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
