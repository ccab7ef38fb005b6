package solver

import "math"

// No scaling of A evens out a solution. The multipliers of a rare scenario are as small as its
// probability, and one variable of a far optimum may be 1e10 times another. One γ then suits
// only the largest entries, and the others' movements look like rest. So an entry that is far
// smaller than the largest has its movements, and its ρ, in a unit of its own.
const (
	// commonRange is how far below the largest entry the common unit still holds. A narrower
	// range lets chance differences between entries disturb a well-scaled program.
	commonRange = 1e3
	// smallestUnit is where an entry is lost in the rounding of the largest.
	smallestUnit = 1e-16
)

// Units says which magnitudes get a unit of their own.
type Units struct {
	// Least is the magnitude that smaller ones count as. It comes from the program's numbers,
	// so that an entry on its way to 0 does not take its unit along.
	Least, Common float64
}

func newUnits(least, peak float64) Units {
	return Units{Least: least, Common: min(atMost(peak), widestPeak) / commonRange}
}

func (u Units) of(magnitude float64) float64 {
	if magnitude = max(magnitude, u.Least); magnitude < u.Common {
		return max(magnitude/u.Common, smallestUnit)
	}
	return 1
}

// magnitudes has the size of the numbers around each entry's value, and around its multiplier.
// For a constraint's value and a variable's multiplier, that is the size of the terms that they
// balance. For the others, it is the least change that would matter to one of those sums.
type magnitudes struct{ primal, dual []float64 }

func (it *iteration) gradientSize(j int) float64 {
	_, slope := it.curvature(j).dotAndSize(it.w)
	_, price := it.links(j).dotAndSize(it.y)
	return math.Abs(it.cost[j]) + slope + price + math.Abs(it.y[j])
}

func (it *iteration) activitySizes(dst []float64) {
	for i := it.n; i < it.size(); i++ {
		_, activity := it.links(i).dotAndSize(it.w)
		dst[i] = activity + math.Abs(it.w[i])
	}
}

// sensitivity returns the largest ratio of an entry to the size of its sum, or 0.
func (v sparseVector) sensitivity(sizes []float64) (most float64) {
	for p, k := range v.index {
		if size := sizes[k]; size > 0 {
			most = max(most, math.Abs(v.value[p])/size)
		}
	}
	return most
}

// measureShared adds what the block knows of the shared variables' magnitudes.
func (b *block) measureShared(m *Movement, work workspace) {
	it := b.main
	it.activitySizes(work.scratch)
	for j, k := range b.places {
		m.Gradient[k] += it.gradientSize(j)
		m.Sensitivity[k] += peak(it.links(j).sensitivity(work.scratch))
	}
}

// magnitudes returns the block's, given the sizes of the shared variables' gradients.
func (b *block) magnitudes(gradient []float64, work workspace) magnitudes {
	it, m := b.main, magnitudes{work.vector, work.scratch}
	it.activitySizes(m.primal)
	b.gather(m.dual, gradient)
	for j := it.border; j < it.n; j++ {
		m.primal[j], m.dual[j] = max(math.Abs(it.w[j]), 1/it.links(j).sensitivity(m.primal)), it.gradientSize(j)
	}
	for i := it.n; i < it.size(); i++ {
		m.dual[i] = max(math.Abs(it.y[i]), 1/it.links(i).sensitivity(m.dual))
	}
	return m
}

// sharedMagnitudes returns the shared variables', given what the blocks know of them.
func (it *iteration) sharedMagnitudes(from Movement) magnitudes {
	m := magnitudes{make([]float64, it.n), make([]float64, it.n)}
	for j := range it.n {
		m.primal[j], m.dual[j] = max(math.Abs(it.w[j]), 1/atMost(from.Sensitivity[j])), it.gradientSize(j)+from.Gradient[j]
	}
	return m
}
