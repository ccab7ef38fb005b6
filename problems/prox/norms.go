package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// L1 is Weight·‖x‖₁, for a weight that is not negative.
type L1 struct{ Weight float64 }

// Prox implements [Function].
func (f L1) Prox(dst, x []float64, gamma float64) {
	threshold := gamma * f.Weight
	for i, v := range x {
		dst[i] = v - min(max(v, -threshold), threshold)
	}
}

// Value implements [Function].
func (f L1) Value(x []float64) float64 { return f.Weight * floats.Norm(x, 1) }

// ConjugateValue implements [Function].
func (L1) ConjugateValue([]float64) float64 { return 0 }

// SquaredL2 is (Weight/2)·‖x‖², for a weight that is not negative.
type SquaredL2 struct{ Weight float64 }

// Prox implements [Function].
func (f SquaredL2) Prox(dst, x []float64, gamma float64) {
	floats.ScaleTo(dst, 1/(1+gamma*f.Weight), x)
}

// Value implements [Function].
func (f SquaredL2) Value(x []float64) float64 { return f.Weight / 2 * floats.Dot(x, x) }

// ConjugateValue implements [Function].
func (f SquaredL2) ConjugateValue(y []float64) float64 {
	if f.Weight == 0 {
		return 0
	}
	return floats.Dot(y, y) / (2 * f.Weight)
}

// L2 is Weight·‖x‖, for a weight that is not negative.
type L2 struct{ Weight float64 }

// Prox implements [Function].
func (f L2) Prox(dst, x []float64, gamma float64) {
	floats.ScaleTo(dst, shrinkage(floats.Norm(x, 2), gamma*f.Weight), x)
}

// Value implements [Function].
func (f L2) Value(x []float64) float64 { return f.Weight * floats.Norm(x, 2) }

// ConjugateValue implements [Function].
func (L2) ConjugateValue([]float64) float64 { return 0 }

// GroupL1 is Weight times the sum of the Euclidean norms of some groups of entries.
type GroupL1 struct {
	Weight float64
	// Groups lists disjoint sets of indices. An entry in no group is not penalised.
	Groups [][]int
}

// Prox implements [Function].
func (f GroupL1) Prox(dst, x []float64, gamma float64) {
	copy(dst, x)
	for _, group := range f.Groups {
		factor := shrinkage(groupNorm(x, group), gamma*f.Weight)
		for _, i := range group {
			dst[i] *= factor
		}
	}
}

// Value implements [Function].
func (f GroupL1) Value(x []float64) float64 {
	sum := 0.0
	for _, group := range f.Groups {
		sum += groupNorm(x, group)
	}
	return f.Weight * sum
}

// ConjugateValue implements [Function].
func (GroupL1) ConjugateValue([]float64) float64 { return 0 }

func groupNorm(x []float64, group []int) float64 {
	sum := 0.0
	for _, i := range group {
		sum += x[i] * x[i]
	}
	return math.Sqrt(sum)
}

// shrinkage is the factor that shortens a vector of the given length by amount, or to zero.
func shrinkage(length, amount float64) float64 {
	if length <= amount {
		return 0
	}
	return 1 - amount/length
}
