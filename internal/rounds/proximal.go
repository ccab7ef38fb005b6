package rounds

import (
	"context"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/linalg"
)

// proximal is a z-argmin: the least f(z) + slope·(z − w) + ½‖z − w‖² in the metric.
//
// It is solved by limited-memory BFGS. The metric is about f's Hessian, so twice the metric
// is about the whole one, and the first step is nearly Newton's for one pass over the rows.
type proximal struct {
	f                Curved
	w, slope, metric []float64
	factor           *linalg.Cholesky
	secants          []secant
}

type secant struct{ move, change []float64 }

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

// solve starts at w, where f's expansion is given, or at the fallback if w is too wild.
func (p *proximal) solve(ctx context.Context, atW Expansion, fallback []float64, accuracy float64, hessian bool) iterate {
	const maxSteps = 100
	z := p.complete(p.w, atW)
	direction := p.direction(z.gradient)
	// The model promises a decrease of more than there is to lose.
	if linalg.Dot(direction, z.gradient) > 4*math.Abs(z.Value) {
		if other := p.complete(fallback, p.f.Expand(fallback, false)); other.total < z.total {
			z, direction = other, p.direction(other.gradient)
		}
	}
	for step := 0; step < maxSteps && ctx.Err() == nil; step++ {
		// One step is usually enough, so its pass takes the Hessian along.
		next, ok := p.search(z, direction, hessian && step == 0)
		if !ok {
			break
		}
		p.remember(secant{difference(next.at, z.at), difference(next.gradient, z.gradient)})
		z, direction = next, p.direction(next.gradient)
		remaining := linalg.Dot(direction, z.gradient)
		if remaining <= accuracy*accuracy*z.distance || remaining <= 1e-28*math.Abs(z.Value) {
			break
		}
	}
	if hessian && z.Hessian == nil {
		z.Expansion = p.f.Expand(z.at, true)
	}
	return z
}

// search backtracks from z − direction until the objective falls.
func (p *proximal) search(z iterate, direction []float64, hessian bool) (next iterate, ok bool) {
	const (
		maxTrials  = 60
		sufficient = 1e-4
	)
	descent := linalg.Dot(direction, z.gradient)
	rounding := 1e-13 * math.Abs(z.Value)
	for trial, length := 0, 1.0; trial < maxTrials && descent > 0; trial++ {
		at := slices.Clone(z.at)
		linalg.Axpy(at, -length, direction)
		next = p.complete(at, p.f.Expand(at, hessian && trial == 0))
		rise := next.total - z.total
		if rise <= -sufficient*length*descent || rise <= rounding && length*descent <= rounding {
			return next, true
		}
		if length*descent <= rounding {
			break
		}
		// The least of the parabola through what is known, kept within reason.
		length *= max(0.1, min(0.5, length*descent/(2*(rise+length*descent))))
	}
	return z, false
}

func (p *proximal) remember(s secant) {
	const memory = 10
	if linalg.Dot(s.move, s.change) > 0 {
		p.secants = append(p.secants[max(0, len(p.secants)+1-memory):], s)
	}
}

// direction applies the inverse Hessian, as the secants have corrected it, to the gradient.
func (p *proximal) direction(gradient []float64) []float64 {
	d := slices.Clone(gradient)
	weights := make([]float64, len(p.secants))
	for i, s := range slices.Backward(p.secants) {
		weights[i] = linalg.Dot(s.move, d) / linalg.Dot(s.move, s.change)
		linalg.Axpy(d, -weights[i], s.change)
	}
	p.factor.Solve(d, d)
	d = scaled(0.5, d)
	for i, s := range p.secants {
		linalg.Axpy(d, weights[i]-linalg.Dot(s.change, d)/linalg.Dot(s.move, s.change), s.move)
	}
	return d
}
