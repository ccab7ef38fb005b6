package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Box is the set Lower ≤ x ≤ Upper. Each has an entry for every entry of x,
// which may be infinite.
type Box struct{ Lower, Upper []float64 }

// Prox implements [Function].
func (f Box) Prox(dst, x []float64, _ float64) {
	for i, v := range x {
		dst[i] = min(max(v, f.Lower[i]), f.Upper[i])
	}
}

// Value implements [Function].
func (Box) Value([]float64) float64 { return 0 }

// ConjugateValue implements [Function].
func (f Box) ConjugateValue(y []float64) float64 {
	sum := 0.0
	for i, v := range y {
		bound := f.Lower[i]
		if v > 0 {
			bound = f.Upper[i]
		}
		if !math.IsInf(bound, 0) {
			sum += v * bound
		}
	}
	return sum
}

// NonNegative is the set x ≥ 0.
type NonNegative struct{}

// Prox implements [Function].
func (NonNegative) Prox(dst, x []float64, _ float64) {
	for i, v := range x {
		dst[i] = max(v, 0)
	}
}

// Value implements [Function].
func (NonNegative) Value([]float64) float64 { return 0 }

// ConjugateValue implements [Function].
func (NonNegative) ConjugateValue([]float64) float64 { return 0 }

// Simplex is the set x ≥ 0 with Σx = Total, for a positive total.
type Simplex struct{ Total float64 }

// Prox implements [Function]. The projection is max(x − level, 0). Newton's method on
// its sum finds the level exactly, from below, in a few passes and without sorting.
func (f Simplex) Prox(dst, x []float64, _ float64) {
	// Measuring from the largest entry keeps the total when x is far larger than it.
	top, level := floats.Max(x), -f.Total
	for {
		sum, count := 0.0, 0
		for _, v := range x {
			if v-top > level {
				sum += v - top
				count++
			}
		}
		next := (sum - f.Total) / float64(count)
		if !(next > level) {
			break
		}
		level = next
	}
	for i, v := range x {
		dst[i] = max(v-top-level, 0)
	}
}

// Value implements [Function].
func (Simplex) Value([]float64) float64 { return 0 }

// ConjugateValue implements [Function].
func (f Simplex) ConjugateValue(y []float64) float64 { return f.Total * floats.Max(y) }

// Ball is the set ‖x − Center‖ ≤ Radius. A nil centre is the origin.
type Ball struct {
	Center []float64
	Radius float64
}

// Prox implements [Function].
func (f Ball) Prox(dst, x []float64, _ float64) {
	copy(dst, x)
	if f.Center != nil {
		floats.Sub(dst, f.Center)
	}
	length := floats.Norm(dst, 2)
	if length <= f.Radius {
		copy(dst, x)
		return
	}
	floats.Scale(f.Radius/length, dst)
	if f.Center != nil {
		floats.Add(dst, f.Center)
	}
}

// Value implements [Function].
func (Ball) Value([]float64) float64 { return 0 }

// ConjugateValue implements [Function].
func (f Ball) ConjugateValue(y []float64) float64 {
	support := f.Radius * floats.Norm(y, 2)
	if f.Center != nil {
		support += floats.Dot(f.Center, y)
	}
	return support
}
