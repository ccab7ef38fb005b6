package consensus

import (
	"context"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Regularizer is g. [Strategy.Needs] says which methods ask more of it.
type Regularizer interface {
	Dimension() int
	Value(w []float64) float64
	// Prox sets w to the minimiser of g(w) + ½·Σ metricⱼ·wⱼ² − linear·w.
	Prox(ctx context.Context, w, linear, metric []float64) error
}

// denseRegularizer is what a dense metric needs of g.
type denseRegularizer interface {
	// Argmin moves w to the minimiser of g plus the quadratic that has this slope at w.
	Argmin(w, slope, metric []float64)
}

// orthantwise is what L-BFGS needs of g, which must be a sum over the coordinates.
type orthantwise interface {
	// PseudoGradient sets gradient to the smallest subgradient of f + g at w, given the slope of f.
	// It appends to held the coordinates that a kink or bound holds in place.
	PseudoGradient(gradient, w, slope []float64, held []int32) []int32
	// ProjectOrthant stops each coordinate of next at the first kink or bound on the way from
	// w, and lets it leave one only downhill.
	ProjectOrthant(next, w, gradient []float64)
	// Curvature sets dst to the second derivative in each coordinate.
	Curvature(dst []float64)
}

// Curved is a differentiable fᵢ that is never negative.
type Curved interface {
	// Expand returns the function's expansion at a point, with the Hessian, or what stands
	// for it, if asked.
	Expand(at []float64, hessian bool) Expansion
}

// Kinked is an fᵢ with kinks, which it can smooth away with a logarithmic barrier.
type Kinked interface {
	// BarrierStep takes a primal-dual Newton step on the barrier's duals. It returns the true
	// value at a point, the slope and Hessian of the smoothed function, and a cut.
	BarrierStep(at []float64, smoothing Smoothing) (Expansion, Cut)
}

// Smoothing states a barrier step.
type Smoothing struct {
	// Gap is about the duality gap that the smoothed problem leaves. Zero lets the shard choose.
	Gap float64
	// Kept is the share of its distance from the edge of its range that a dual must keep.
	Kept float64
	// Afresh forgets the duals of earlier steps.
	Afresh bool
	// NoHessian leaves the Hessian out of the expansion.
	NoHessian bool
}

// Separable is an fᵢ that can solve its z-argmin under a diagonal metric.
type Separable interface {
	// Support lists the coordinates that the function depends on, in ascending order. The
	// vectors of its other methods hold only those.
	Support() []int32
	Value(at []float64) float64
	// Diagonal returns a positive diagonal that stands for the Hessian near a point.
	Diagonal(at []float64) []float64
	// Start returns a cut whose slope is a guess at the slope at the optimum.
	Start(at []float64) Cut
	// Prox moves z from w to the minimiser of f(z) + ½‖z − Center‖² in the metric. It returns
	// the constant of the cut whose slope is Metric∘(Center − z).
	Prox(ctx context.Context, z []float64, problem Proximity) (constant float64, err error)
}

// Proximity states a z-argmin under a diagonal metric.
type Proximity struct {
	Center, Metric []float64
	// Accuracy is the error allowed in z, relative to its distance from w.
	Accuracy float64
	// Seed is for a solver that needs a random order.
	Seed uint64
}

// Expansion is the start of a Taylor series. The Hessian is a packed lower triangle.
type Expansion struct {
	Value          float64
	Slope, Hessian []float64
}

func (e Expansion) tangent(at []float64) Cut {
	return Cut{Constant: e.Value - linalg.Dot(e.Slope, at), Slope: e.Slope}
}

// Cut is the plane Constant + Slope·x, which lies below a function everywhere.
type Cut struct {
	Constant float64
	Slope    []float64
}

// slack is how far the cut lies below a function that has the given value at w.
func (c Cut) slack(value float64, w []float64) float64 {
	return max(value-c.Constant-linalg.Dot(c.Slope, w), 0)
}
