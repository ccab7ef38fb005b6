package consensus

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// secants are the last few moves of a limited-memory BFGS method, the oldest first.
type secants []secant

// secant is a move, the change of the slope over it, and their product.
type secant struct {
	move, change linalg.Rounded
	curvature    float64
}

const shortMemory, longMemory = 10, 100

// memoryFor returns how many secants of a size are kept: as many as stay in the processor's cache,
// since a steep direction that is forgotten must be learnt again.
func memoryFor(size int) int {
	const entries = 1 << 18
	return max(shortMemory, min(entries/max(size, 1), longMemory))
}

// add keeps a copy of a secant if it shows positive curvature.
func (all secants) add(move, change []float64) (_ secants, kept bool) {
	curvature := linalg.Dot(move, change)
	if curvature <= 0 {
		return all, false
	}
	var next secant
	if len(all) == memoryFor(len(move)) {
		next = all[0]
		all = slices.Delete(all, 0, 1)
	}
	next.move.Set(move)
	next.change.Set(change)
	next.curvature = curvature
	return append(all, next), true
}

// without returns the secants as they are on the coordinates that are not held.
func (all secants) without(held []int32) (rest secants) {
	for _, s := range all {
		whole := s.curvature
		for _, i := range held {
			s.curvature -= s.move.At(int(i)) * s.change.At(int(i))
		}
		if s.curvature > 1e-8*whole {
			rest = append(rest, s)
		}
	}
	return rest
}

// solve applies to x the inverse Hessian that the secants make of a first guess. Both work in
// place. The held coordinates are zero in x, and stay so. Those that no secant moved may be left
// out of the list, if the guess zeroes them.
func (all secants) solve(x []float64, guess func(x []float64), held []int32) {
	add := func(factor float64, y *linalg.Rounded) {
		y.AddTo(x, factor)
		for _, i := range held {
			x[i] = 0
		}
	}
	weights := make([]float64, len(all))
	for i, s := range slices.Backward(all) {
		weights[i] = s.move.Dot(x) / s.curvature
		add(-weights[i], &s.change)
	}
	guess(x)
	for i, s := range all {
		add(weights[i]-s.change.Dot(x)/s.curvature, &s.move)
	}
}

// shorter is the factor that takes a failed step to the least of the parabola through what
// is known, within reason. The step promised a descent to first order, and gave a rise.
func shorter(descent, rise float64) float64 {
	return max(0.03, min(0.5, descent/(2*(rise+descent))))
}

// armijo is the share of its first-order descent that a step must deliver.
const armijo = 1e-4
