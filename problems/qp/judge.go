package qp

import "math"

const (
	defaultTolerance = 1e-6
	// rounding is the share of a sum's terms that is put down to floating-point error.
	rounding = 1e-13
)

// judge measures points and checks certificates. It works on the original form, so that it does
// not inherit a fault of the scaling or of the iteration.
type judge struct {
	*form
	scaling   scaling
	tolerance float64
	// unit is what an entry's error is measured against: a variable's error in the balance of
	// its cost, and a constraint's in its activity.
	unit []float64

	w, y []float64 // the point being judged, unscaled
	ray  []float64 // the certificate being judged
}

func newJudge(f *form, s scaling, tolerance float64) *judge {
	j := &judge{
		form: f, scaling: s, tolerance: tolerance,
		unit: make([]float64, f.size()), w: make([]float64, f.size()), y: make([]float64, f.size()), ray: make([]float64, f.size()),
	}
	// A variable without a cost borrows a unit, small enough not to hide the least real cost.
	borrowed := 1e-2
	for k, c := range f.cost {
		if c != 0 {
			borrowed = clamp(1e3*math.Abs(c)/s.dual(k), 1e-6, borrowed)
		}
	}
	for i := range j.unit {
		if i < f.n {
			j.unit[i] = math.Abs(f.cost[i]) + borrowed*s.dual(i)
		} else {
			j.unit[i] = min(1, s.primal[i])
		}
	}
	return j
}

// load unscales a point of the iteration.
func (j *judge) load(point []float64) {
	for i, d := range j.scaling.primal {
		j.w[i] = clamp(point[i]*d, j.lower[i], j.upper[i])
		j.y[i] = point[len(j.w)+i] * j.scaling.dual(i)
		if j.y[i] > 0 {
			j.w[i] = j.upper[i]
		} else if j.y[i] < 0 {
			j.w[i] = j.lower[i]
		}
	}
}

// assessment says how good a point is.
type assessment struct {
	residual      float64 // the worst of the primal residual, the dual residual and the gap
	infeasibility float64 // the worse of the first two
	objective     float64
	objectiveUnit float64 // what the gap is relative to
}

// assess measures the loaded point against the conditions on Ax, on the gradient and on the gap.
// The other optimality conditions hold exactly: w is in the box, and y is zero off its faces.
// Each row and column is held to its own unit, and no term of the gap may cancel another.
func (j *judge) assess() assessment {
	var primal, dual, gap float64
	noise := rounding / j.tolerance
	for i := j.n; i < j.size(); i++ {
		activity, size := j.links(i).dotAndSize(j.w)
		target := j.w[i]
		if j.y[i] == 0 {
			target = clamp(activity, j.lower[i], j.upper[i])
		}
		miss := math.Abs(activity - target)
		primal = max(primal, miss/(j.unit[i]+noise*size))
		gap += miss * math.Abs(j.y[i])
	}
	objective, objectiveSize := j.constant, 0.0
	for k, c := range j.cost {
		slope, slopeSize := j.curvature(k).dotAndSize(j.w)
		price, priceSize := j.links(k).dotAndSize(j.y)
		miss := math.Abs(c + slope + price + j.y[k])
		dual = max(dual, miss/(j.unit[k]+noise*(slopeSize+priceSize)))
		gap += miss * math.Abs(j.w[k])
		objective += j.w[k] * (c + slope/2)
		objectiveSize += math.Abs(j.w[k]) * (math.Abs(c) + slopeSize)
	}
	unit := math.Abs(objective) + min(1, j.scaling.objective) + noise*objectiveSize
	return assessment{residual: max(primal, dual, gap/unit), infeasibility: max(primal, dual), objective: objective, objectiveUnit: unit}
}
