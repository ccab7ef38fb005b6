package consensus

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// secants are the last few moves of a limited-memory BFGS method, the oldest first.
type secants []secant

// secant is a move, the change of the slope over it, and their product.
type secant struct {
	move, change []float64
	curvature    float64
}

const shortMemory, longMemory = 10, 100

// memoryFor returns how many secants of a size are kept: as many as stay in the processor's cache,
// since a steep direction that is forgotten must be learnt again.
func memoryFor(size int) int {
	const entries = 1 << 18
	return max(shortMemory, min(entries/max(size, 1), longMemory))
}

// add keeps a secant if it shows positive curvature.
func (all secants) add(move, change []float64) secants {
	curvature := linalg.Dot(move, change)
	if curvature <= 0 {
		return all
	}
	return append(slices.Delete(all, 0, max(0, len(all)+1-memoryFor(len(move)))), secant{move, change, curvature})
}

// without returns the secants as they are on the coordinates that are not held.
func (all secants) without(held []int32) (rest secants) {
	for _, s := range all {
		whole := s.curvature
		for _, i := range held {
			s.curvature -= s.move[i] * s.change[i]
		}
		if s.curvature > 1e-8*whole {
			rest = append(rest, s)
		}
	}
	return rest
}

// solve applies to x the inverse Hessian that the secants make of a first guess, which
// works in place. The held coordinates are zero in x, and stay so.
func (all secants) solve(x []float64, guess func(x []float64), held []int32) []float64 {
	x = slices.Clone(x)
	add := func(factor float64, y []float64) {
		linalg.Axpy(x, factor, y)
		for _, i := range held {
			x[i] = 0
		}
	}
	weights := make([]float64, len(all))
	for i, s := range slices.Backward(all) {
		weights[i] = linalg.Dot(s.move, x) / s.curvature
		add(-weights[i], s.change)
	}
	guess(x)
	for i, s := range all {
		add(weights[i]-linalg.Dot(s.change, x)/s.curvature, s.move)
	}
	return x
}

// shorter is the factor that takes a failed step to the least of the parabola through what
// is known, within reason. The step promised a descent to first order, and gave a rise.
func shorter(descent, rise float64) float64 {
	return max(0.03, min(0.5, descent/(2*(rise+descent))))
}

// armijo is the share of its first-order descent that a step must deliver.
const armijo = 1e-4
