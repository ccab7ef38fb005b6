package consensus

import (
	"context"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// proximal is a z-argmin: the least f(z) + slope·(z − w) + ½‖z − w‖² in the metric.
//
// It is solved by limited-memory BFGS. The metric is about f's Hessian, so twice the metric
// is about the whole one, and the first step is nearly Newton's for one pass over the rows.
type proximal struct {
	f                Curved
	w, slope, metric []float64
	factor           *linalg.Cholesky
	secants          secants
}

// iterate is a point with f's expansion, and the value and slope of the whole objective.
type iterate struct {
	Expansion
	at       []float64
	total    float64
	gradient []float64
	distance float64 // ‖at − w‖² in the metric
}

func (p *proximal) complete(at []float64, e Expansion) iterate {
	move := difference(at, p.w)
	gradient := times(p.metric, move)
	distance := linalg.Dot(move, gradient)
	linalg.Axpy(gradient, 1, p.slope)
	linalg.Axpy(gradient, 1, e.Slope)
	return iterate{e, at, e.Value + linalg.Dot(p.slope, move) + distance/2, gradient, distance}
}

// once takes a single step from w, where f's expansion is given, and returns the point with
// its Hessian if asked. It stays at w unless the step is a real gain, and either way returns
// the squared length of the step.
func (p *proximal) once(atW Expansion, r newtonRequest) (z iterate, distance float64) {
	z = p.complete(p.w, atW)
	direction := p.direction(z.gradient)
	descent := linalg.Dot(direction, z.gradient)
	if r.Stay {
		return z, descent / 2
	}
	if descent <= 2*z.Value { // or else it promises more than there is to lose
		at := difference(p.w, direction)
		next := p.complete(at, p.f.Expand(at, r.Refresh))
		remaining := linalg.Dot(p.direction(next.gradient), next.gradient)
		if remaining <= descent/4 || descent <= objectiveRounding*z.Value {
			return next, descent / 2
		}
	}
	z.Expansion = p.f.Expand(p.w, r.Refresh)
	return z, descent / 2
}

// solve starts at w, where f's expansion is given, or at the fallback if that is better.
func (p *proximal) solve(ctx context.Context, atW Expansion, fallback []float64, accuracy float64) iterate {
	const maxSteps = 100
	z := p.complete(p.w, atW)
	direction := p.direction(z.gradient)
	if linalg.Dot(direction, z.gradient) > 2*z.Value {
		if other := p.complete(fallback, p.f.Expand(fallback, false)); other.total < z.total {
			z, direction = other, p.direction(other.gradient)
		}
	}
	for step := 0; step < maxSteps && ctx.Err() == nil; step++ {
		next, ok := p.search(z, direction)
		if !ok {
			break
		}
		p.secants, _ = p.secants.add(difference(next.at, z.at), difference(next.gradient, z.gradient))
		z, direction = next, p.direction(next.gradient)
		remaining := linalg.Dot(direction, z.gradient)
		if remaining <= accuracy*accuracy*z.distance || remaining <= 1e-28*z.Value {
			break
		}
	}
	return z
}

// search backtracks from z − direction until the objective falls.
func (p *proximal) search(z iterate, direction []float64) (next iterate, ok bool) {
	const maxTrials = 40
	descent, rounding := linalg.Dot(direction, z.gradient), objectiveRounding*z.Value
	for trial, length := 0, 1.0; trial < maxTrials && descent > 0; trial++ {
		at := slices.Clone(z.at)
		linalg.Axpy(at, -length, direction)
		next = p.complete(at, p.f.Expand(at, false))
		rise := next.total - z.total
		if length*descent <= rounding {
			return next, rise <= rounding
		}
		if rise <= -armijo*length*descent {
			return next, true
		}
		length *= shorter(length*descent, rise)
	}
	return z, false
}

// direction applies the inverse Hessian, as the secants have corrected it, to the gradient.
func (p *proximal) direction(gradient []float64) []float64 {
	direction := slices.Clone(gradient)
	p.secants.solve(direction, func(x []float64) { p.factor.Solve(x, scaled(0.5, x)) }, nil)
	return direction
}
