package penalty

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// polish takes Newton steps on the coordinates where g is smooth, dropping those that reach
// a kink or a bound, until a whole step fits. It returns the decrease of the objective.
func (q *quadratic) polish() (gained float64, exact bool) {
	for range q.n {
		free, step := q.newtonStep()
		if len(free) == 0 {
			return gained, true
		}
		gain, whole, moved := q.search(free, step)
		gained += gain
		if whole || !moved {
			return gained, whole
		}
	}
	return gained, false
}

func (q *quadratic) newtonStep() (free []int, step []float64) {
	free, step = q.Smooth(q.w)
	size := len(free)
	q.hessian = slices.Grow(q.hessian[:0], size*size)
	hessian := q.hessian[:size*size]
	for a, i := range free {
		step[a] = -step[a] - q.slope[i]
		row := q.row(i)
		for b, k := range free[:a+1] {
			hessian[a*size+b] = row[k]
		}
		hessian[a*size+a] += q.Terms[i/q.Outputs].L2
	}
	q.addGroupCurvature(hessian, free)
	if size == 0 || !q.factor.FactorNearly(hessian, size) {
		return nil, nil
	}
	q.factor.Solve(step, step)
	return free, step
}

func (q *quadratic) addGroupCurvature(hessian []float64, free []int) {
	for _, group := range q.Groups {
		norm := q.norm(q.w, group)
		var places []int
		var unit []float64
		for _, i := range q.coordinates(group) {
			if a, found := slices.BinarySearch(free, i); found {
				weight := q.Terms[i/q.Outputs].Group
				hessian[a*len(free)+a] += weight * weight / norm
				places, unit = append(places, a), append(unit, weight*weight*q.w[i]/norm)
			}
		}
		for x, a := range places {
			for y, b := range places {
				hessian[a*len(free)+b] -= unit[x] * unit[y] / norm
			}
		}
	}
}

// search follows the step, holding each coordinate at the first kink or bound that it meets.
// It backs off no further than the first of these, up to which the step is sure to descend.
func (q *quadratic) search(free []int, step []float64) (gain float64, whole, moved bool) {
	const trials = 12
	stops, reach := make([]float64, len(free)), make([]float64, len(free))
	for a, i := range free {
		stops[a] = q.Terms[i/q.Outputs].stop(q.w[i], step[a])
		reach[a] = math.Inf(1)
		if step[a] != 0 {
			reach[a] = (stops[a] - q.w[i]) / step[a]
		}
	}
	first := slices.Min(reach)
	trial := slices.Clone(q.w)
	for attempt, length := 0, 1.0; attempt < 2*trials; attempt++ {
		for a, i := range free {
			trial[i] = q.w[i] + length*step[a]
			if length >= reach[a] {
				trial[i] = stops[a]
			}
		}
		// A coordinate a hair from its stop must get there, although the gain is lost in rounding.
		if gain = q.decrease(trial, free); gain > 0 || length == first && -gain <= q.rounding() {
			for _, i := range free {
				q.set(i, trial[i])
			}
			return max(gain, 0), length == 1 && first > 1, true
		}
		if length > first && (length/3 < first || attempt >= trials) {
			length = first
		} else {
			length /= 3
		}
	}
	return 0, false, false
}

// stop is the first kink or bound from x in the direction of step.
func (t *Term) stop(x, step float64) float64 {
	if t.L1 > 0 && x*step < 0 {
		return t.clamp(0)
	}
	return t.clamp(math.Copysign(math.Inf(1), step))
}

// decrease is how much lower the objective is at trial, which differs from w only in the free
// coordinates. It is summed from differences, so that small steps are not lost to rounding.
func (q *quadratic) decrease(trial []float64, free []int) (decrease float64) {
	move := make([]float64, q.n)
	for _, i := range free {
		move[i] = trial[i] - q.w[i]
	}
	for _, i := range free {
		term := &q.Terms[i/q.Outputs]
		decrease -= move[i] * (q.slope[i] + linalg.Dot(q.row(i), move)/2 + term.L2*(trial[i]+q.w[i])/2)
		decrease -= term.L1 * (math.Abs(trial[i]) - math.Abs(q.w[i]))
	}
	for _, group := range q.Groups {
		var growth float64
		for _, i := range q.coordinates(group) {
			weight := q.Terms[i/q.Outputs].Group
			growth += weight * weight * move[i] * (trial[i] + q.w[i])
		}
		if growth != 0 {
			decrease -= growth / (q.norm(trial, group) + q.norm(q.w, group))
		}
	}
	return decrease
}
