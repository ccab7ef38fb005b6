package halpern

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Operator sets dst to the value of a single-valued operator at x. The two never overlap.
type Operator func(dst, x []float64)

// Resolvent sets dst to (I + γA)⁻¹x for a maximally monotone A. When A is the
// subdifferential of f, that is the proximal point of γf at x. The two never overlap.
type Resolvent func(dst, x []float64, gamma float64)

// Saddle returns the monotone operator whose zeros are the saddle points of a smooth
// function that is convex in z and concave in w. A point is z, of length sizeZ, followed
// by w; gradients sets gradZ and gradW to the function's partial gradients there.
func Saddle(sizeZ int, gradients func(gradZ, gradW, z, w []float64)) Operator {
	return func(dst, x []float64) {
		gradients(dst[:sizeZ], dst[sizeZ:], x[:sizeZ], x[sizeZ:])
		floats.Scale(-1, dst[sizeZ:])
	}
}

// counting returns op with each call added to calls.
func (op Operator) counting(calls *int) Operator {
	return func(dst, x []float64) {
		*calls++
		op(dst, x)
	}
}

// checkOptional refuses a constant that is neither positive nor left at zero.
func checkOptional(name string, value float64) error {
	if !(value >= 0) || math.IsInf(value, 0) {
		return fmt.Errorf("%s must be positive and finite, not %g", name, value)
	}
	return nil
}

func allocate(size int, vectors ...*[]float64) {
	for _, v := range vectors {
		*v = make([]float64, size)
	}
}

func norm(v []float64) float64 { return floats.Norm(v, 2) }

func distance(a, b []float64) float64 { return floats.Distance(a, b, 2) }
