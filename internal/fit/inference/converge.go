package inference

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// converged is the squared length, in standard errors, of a Newton step that no longer
	// matters. It is well below a thousandth, since the errors themselves move with the point.
	converged = 1e-8
	// A Hessian is measured again when a step is not shorter than the last by this squared factor.
	slowContraction = 0.5
	maxNewtonSteps  = 100
)

// Converge takes Newton steps from a point near the optimum of the unpenalised loss, until what
// is left is far below a thousandth of a standard error. The tolerance of a fit cannot promise
// that, since standard errors shrink as the rows grow. It returns the sum of the losses too.
func Converge(link *cluster.Link, start Point) (best Point, least float64, err error) {
	var (
		hessian        *factor
		diagonal, step []float64
		// previous is the diagonal at the last point.
		previous []float64
	)
	best, least = start, math.Inf(1)
	trial, last, refresh := start, math.Inf(1), true
	for range maxNewtonSteps {
		request := expansionRequest{Point: trial}
		if refresh {
			request.Hessian = observedHessian
		}
		e, err := expand(link, request)
		if err != nil || e.Overlaps > 0 {
			return best, min(least, e.Loss), err
		}
		if rounding := 1e-12 * math.Abs(least); e.Loss > least+rounding {
			linalg.Axpy(step, -0.75, step)
			trial, refresh, previous = best.less(step), true, nil
			continue
		}
		best, least = trial, e.Loss
		if refresh {
			if hessian, diagonal = newFactor(e.Hessian, best.denseSize()), e.Diagonal; hessian == nil {
				break
			}
		}
		step = hessian.solveRescaled(e.Gradient, diagonal, e.Diagonal)
		length := linalg.Dot(step, e.Gradient) / e.dispersion()
		// Rounding has the last word where a fresh Hessian no longer shortens the step.
		if !(length > converged) || refresh && length >= last && length*e.dispersion() <= 1e-12*least+1e-24*e.RowCurvature {
			break
		}
		lengthenOnTails(step, previous, e.Diagonal)
		previous = e.Diagonal
		trial, last, refresh = best.less(step), length, length > slowContraction*last
	}
	return best, least, nil
}

// lengthenOnTails multiplies the steps of the coordinates whose curvature has just halved. Such a
// feature separates some rows, and Newton's steps would only creep along their losses' tails.
func lengthenOnTails(step, previous, diagonal []float64) {
	const factor = 8
	for j, curvature := range previous {
		if diagonal[j] < curvature/2 {
			step[j] *= factor
		}
	}
}

// Loss returns the weighted sum of the rows' losses at a point.
func Loss(link *cluster.Link, p Point) (float64, error) {
	e, err := expand(link, expansionRequest{Point: p})
	return e.Loss, err
}

func (p Point) less(step []float64) Point {
	p.W = slices.Clone(p.W)
	linalg.Axpy(p.W, -1, step)
	return p
}

// dispersion is about the factor by which the inverse Hessian becomes a variance, and errs low.
func (e *expansion) dispersion() float64 {
	return max(min(e.RowSquares/e.RowCurvature, 2*e.Loss), leastCurvature)
}

// solveRescaled solves with a Hessian whose diagonal has changed since it was factored. That
// follows a rare level's coefficient, whose curvature can change by a large factor in one step.
func (f *factor) solveRescaled(b, then, now []float64) []float64 {
	x, scale := make([]float64, len(b)), make([]float64, len(b))
	for j := range x {
		scale[j] = math.Sqrt(max(then[j], leastCurvature) / max(now[j], leastCurvature))
		x[j] = scale[j] * b[j]
	}
	x = f.solve(x)
	for j := range x {
		x[j] *= scale[j]
	}
	return x
}
