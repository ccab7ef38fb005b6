package solver

import "math"

// rounding is the share of a sum's terms that is put down to floating-point error.
const rounding = 1e-13

// original measures points and checks certificates on the unscaled form, so that a verdict does
// not inherit a fault of the scaling or of the iteration.
type original struct {
	*form
	scaling
	tolerance, borrowedCost float64

	w, y []float64 // the point being assessed
	ray  []float64 // the certificate being checked, or nil before the first
}

func newOriginal(f *form, s scaling, setup *Setup) original {
	return original{
		form: f, scaling: s, tolerance: setup.Tolerance, borrowedCost: setup.BorrowedCost,
		w: make([]float64, f.size()), y: make([]float64, f.size()),
	}
}

// borrowedCost returns the unit of a variable without a cost, small enough not to hide the
// least scaled cost.
func borrowedCost(least float64) float64 { return clamp(1e3*least, 1e-6, 1e-2) }

// costUnit is what the error in the balance of a variable's cost is measured against.
func (o *original) costUnit(j int) float64 { return math.Abs(o.cost[j]) + o.borrowedCost*o.dual(j) }

// activityUnit is what the error in a constraint's activity is measured against.
func (o *original) activityUnit(i int) float64 { return min(1, o.primal[i]) }

// load unscales the iteration's point.
func (o *original) load(it *iteration) {
	for i := o.border; i < o.size(); i++ {
		o.y[i] = it.y[i] * o.dual(i)
		if o.y[i] != 0 {
			o.w[i] = o.boundToward(i, o.y[i])
		} else {
			o.w[i] = clamp(it.w[i]*o.primal[i], o.lower[i], o.upper[i])
		}
	}
}

// Assessment measures a point against the conditions on Ax, on the gradient and on the gap.
// The other optimality conditions hold exactly: w is in the box, and y is zero off its faces.
// Each row and column is held to its own unit, and no term of the gap may cancel another.
type Assessment struct {
	// Violation is the peak of the relative errors of the rows and columns, and Excess that of
	// the errors that rounding does not explain.
	Violation, Excess             float64
	Gap, Objective, ObjectiveSize float64
	// These are the shared variables' gradients.
	Slope, SlopeSize, Price, PriceSize []float64
}

// gradient has one variable's entries of Qx and of Aᵀyₛ, and the sizes of their terms.
type gradient struct{ slope, slopeSize, price, priceSize float64 }

func (o *original) gradient(j int) (g gradient) {
	g.slope, g.slopeSize = o.curvature(j).dotAndSize(o.w)
	g.price, g.priceSize = o.links(j).dotAndSize(o.y)
	return g
}

// assess adds the loaded point's errors.
func (o *original) assess(a *Assessment, gradientOf func(j int) gradient) {
	var worst, excess float64
	record := func(miss, unit, size float64) {
		relative := miss / (unit + rounding/o.tolerance*size)
		if worst = max(worst, relative); miss > rounding*size {
			excess = max(excess, relative)
		}
	}
	for i := o.n; i < o.size(); i++ {
		activity, size := o.links(i).dotAndSize(o.w)
		target := o.w[i]
		if o.y[i] == 0 {
			target = clamp(activity, o.lower[i], o.upper[i])
		}
		miss := math.Abs(activity - target)
		record(miss, o.activityUnit(i), size)
		a.Gap += miss * math.Abs(o.y[i])
	}
	a.Objective += o.constant
	for j := o.border; j < o.n; j++ {
		c, g := o.cost[j], gradientOf(j)
		miss := math.Abs(c + g.slope + g.price + o.y[j])
		record(miss, o.costUnit(j), g.slopeSize+g.priceSize)
		a.Gap += miss * math.Abs(o.w[j])
		a.Objective += o.w[j] * (c + g.slope/2)
		a.ObjectiveSize += math.Abs(o.w[j]) * (math.Abs(c) + g.slopeSize)
	}
	a.Violation += peak(worst)
	a.Excess += peak(excess)
}

// quality says how good a point is.
type quality struct {
	residual      float64 // the worst of the primal residual, the dual residual and the gap
	infeasibility float64 // the worse of the first two, where rounding does not explain them
	objective     float64
	objectiveUnit float64 // what the gap is relative to
}

// complete adds the shared variables, which o holds, to the blocks' assessment.
func (o *original) complete(a Assessment) quality {
	o.assess(&a, func(j int) gradient { return gradient{a.Slope[j], a.SlopeSize[j], a.Price[j], a.PriceSize[j]} })
	unit := math.Abs(a.Objective) + min(1, o.objective) + rounding/o.tolerance*a.ObjectiveSize
	return quality{residual: max(atMost(a.Violation), a.Gap/unit), infeasibility: atMost(a.Excess), objective: a.Objective, objectiveUnit: unit}
}
