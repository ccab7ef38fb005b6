package penalty

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Argmin moves w to the minimiser of g(w) + ½(w − origin)ᵀ·metric·(w − origin) + slope·(w −
// origin), where origin is w on entry, and the metric is positive definite and stored whole.
//
// Coordinate descent finds which coordinates are at a kink or a bound, and Newton steps on
// the others reach full accuracy however correlated they are.
func (p *Penalty) Argmin(w, slope, metric []float64) {
	const maxCycles = 200
	q := quadratic{Penalty: p, w: w, slope: slices.Clone(slope), metric: metric, n: len(w)}
	var gained float64
	for range maxCycles {
		gained += q.descend()
		gain, exact := q.polish()
		gained += gain
		remaining := q.sweep()
		stuck := gain == 0 && remaining <= 1e-12*gained
		if stuck || exact && remaining <= 1e-22*gained || remaining <= q.rounding() {
			return
		}
		gained += remaining
	}
}

// quadratic is the state of Argmin. Its slope is that of the quadratic part at w.
type quadratic struct {
	*Penalty
	w, slope, metric []float64
	n                int
	factor           linalg.Cholesky
	// hessian is scratch for the Newton steps, and the rest for the steps on groups.
	hessian, linear, bound, trial []float64
}

func (q *quadratic) row(i int) []float64 { return q.metric[i*q.n : (i+1)*q.n] }

// rounding is the squared length of a move by a hundred units in the last place of w.
func (q *quadratic) rounding() (sum float64) {
	for i, x := range q.w {
		sum += 1e-27 * q.row(i)[i] * x * x
	}
	return sum
}

func (q *quadratic) set(i int, x float64) {
	if x != q.w[i] {
		linalg.Axpy(q.slope, x-q.w[i], q.row(i))
		q.w[i] = x
	}
}

// descend sweeps until that stops paying, or has cost about as much as a Newton step.
func (q *quadratic) descend() (gained float64) {
	for range 4 + q.n/16 {
		gain := q.sweep()
		gained += gain
		if gain <= 1e-6*gained {
			break
		}
	}
	return gained
}

// sweep minimises over each coordinate or group in turn, and returns the squared length of
// the moves in the metric.
func (q *quadratic) sweep() (moved float64) {
	for i := range q.w {
		if term := &q.Terms[i/q.Outputs]; term.Group == 0 {
			curvature := q.row(i)[i]
			x := term.argmin(curvature*q.w[i]-q.slope[i], curvature)
			moved += curvature * (x - q.w[i]) * (x - q.w[i])
			q.set(i, x)
		}
	}
	for _, group := range q.Groups {
		moved += q.stepGroup(group)
	}
	return moved
}

// stepGroup takes a proximal gradient step under Gershgorin's bound on the group's block.
func (q *quadratic) stepGroup(group []int32) (moved float64) {
	if q.trial == nil {
		q.linear, q.bound, q.trial = make([]float64, q.n), make([]float64, q.n), make([]float64, q.n)
	}
	members := q.coordinates(group)
	for _, i := range members {
		if q.bound[i] == 0 {
			for _, k := range members {
				q.bound[i] += math.Abs(q.row(i)[k]) * math.Sqrt(q.row(i)[i]/q.row(k)[k])
			}
		}
		q.linear[i] = q.bound[i]*q.w[i] - q.slope[i]
	}
	q.proxGroup(q.trial, q.linear, q.bound, group)
	for _, i := range members {
		moved += q.bound[i] * (q.trial[i] - q.w[i]) * (q.trial[i] - q.w[i])
		q.set(i, q.trial[i])
	}
	return moved
}

func (p *Penalty) coordinates(columns []int32) []int {
	coordinates := make([]int, 0, len(columns)*p.Outputs)
	for _, j := range columns {
		for c := range p.Outputs {
			coordinates = append(coordinates, int(j)*p.Outputs+c)
		}
	}
	return coordinates
}
