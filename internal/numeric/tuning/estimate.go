package tuning

import (
	"cmp"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// Power iteration approaches from below, so each estimate gets a margin.
const (
	normIterations = 500
	normSettled    = 1e-6
	normMargin     = 1.01
	slopeProbes    = 30
	slopeMargin    = 1.1
)

// Norm estimates the largest singular value of a matrix from its products with vectors.
// It returns 1 for a zero matrix, so that the result can divide.
func Norm(mul, mulTrans func(dst, x []float64), rows, cols int) float64 {
	x, image := direction(cols), make([]float64, rows)
	estimate := 0.0
	for i := range normIterations {
		mul(image, x)
		normalise(image)
		mulTrans(x, image)
		previous := estimate
		estimate = normalise(x)
		if estimate == 0 || i >= slopeProbes && estimate-previous <= normSettled*estimate {
			break
		}
	}
	return cmp.Or(normMargin*estimate, 1)
}

// Lipschitz estimates an operator's Lipschitz constant near x, by power iteration on its
// differences. It returns 1 for a constant operator, so that the result can divide.
func Lipschitz(operator func(dst, x []float64), x []float64) float64 {
	here, probe, d := make([]float64, len(x)), make([]float64, len(x)), direction(len(x))
	operator(here, x)
	radius, steepest := max(1, floats.Norm(x, 2)), 0.0
	for range slopeProbes {
		operator(d, floats.AddScaledTo(probe, x, radius, d))
		floats.Sub(d, here)
		steepest = max(steepest, normalise(d)/radius)
	}
	return cmp.Or(slopeMargin*steepest, 1)
}

// Slope watches an operator's values for proof that an estimate of its Lipschitz
// constant is too low.
type Slope struct {
	estimate, excess float64
	x, value         []float64
	primed           bool
}

// NewSlope returns a watch on an operator of the given size.
func NewSlope(estimate float64, size int) *Slope {
	return &Slope{estimate: estimate, excess: 1, x: make([]float64, size), value: make([]float64, size)}
}

// Excess takes the operator's value at x, and returns the factor by which the estimate
// has so far proved too low, or 1.
func (s *Slope) Excess(x, value []float64) float64 {
	const roundingNoise = 1e-8
	if run := floats.Distance(x, s.x, 2); s.primed && run > roundingNoise*floats.Norm(x, 2) {
		if seen := floats.Distance(value, s.value, 2) / run / s.estimate; seen > s.excess {
			s.excess = slopeMargin * seen
		}
	}
	copy(s.x, x)
	copy(s.value, value)
	s.primed = true
	return s.excess
}

// direction returns a unit vector without structure, the same on every call.
func direction(size int) []float64 {
	random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // Repeatable on purpose.
	d := make([]float64, size)
	for i := range d {
		d[i] = random.NormFloat64()
	}
	normalise(d)
	return d
}

// normalise scales v to unit length, unless it is zero, and returns the length it had.
func normalise(v []float64) float64 {
	length := floats.Norm(v, 2)
	if length > 0 {
		floats.Scale(1/length, v)
	}
	return length
}
