package linalg

import (
	"math"
	"slices"
)

// longVector is the length from which a vector's size matters more than its last digits.
const longVector = 1 << 17

// Rounded keeps a copy of a vector that need not be exact, in single precision if it is long.
type Rounded struct {
	exact []float64
	// single is in multiples of unit, which is a power of two that keeps it in range.
	single []float32
	unit   float64
}

// noCenters serves the kernels for blocks of numbers, to which a run of a vector is one row.
var noCenters [2048]float64

// Set stores x, in the memory of the last vector if that is enough.
func (r *Rounded) Set(x []float64) {
	if len(x) < longVector {
		r.exact, r.single = append(r.exact[:0], x...), nil
		return
	}
	_, exponent := math.Frexp(max(MaxAbs(x), 0x1p-1000))
	r.exact, r.unit = nil, math.Ldexp(1, exponent-1)
	r.single = slices.Grow(r.single[:0], len(x)+padding/Float32.Size())[:len(x)]
	single, step := r.single, 1/r.unit
	for i, v := range x {
		single[i] = float32(v * step)
	}
}

// Part returns entries lo to hi, without a copy.
func (r *Rounded) Part(lo, hi int) *Rounded {
	if r.single == nil {
		return &Rounded{exact: r.exact[lo:hi]}
	}
	return &Rounded{single: r.single[lo:hi], unit: r.unit}
}

// At returns entry i.
func (r *Rounded) At(i int) float64 {
	if r.single == nil {
		return r.exact[i]
	}
	return r.unit * float64(r.single[i])
}

// Dot returns the inner product with x.
func (r *Rounded) Dot(x []float64) (sum float64) {
	if r.single == nil {
		return Dot(r.exact, x)
	}
	product := make([]float64, 1)
	for lo := 0; lo < len(r.single); lo += len(noCenters) {
		n := min(len(noCenters), len(r.single)-lo)
		kernels.numbers[Float32].dot(product, Bytes(r.single[lo:]), noCenters[:n], first(n, x[lo:]))
		sum += product[0]
	}
	return r.unit * sum
}

// AddTo adds a times the vector to dst.
func (r *Rounded) AddTo(dst []float64, a float64) {
	if r.single == nil {
		Axpy(dst, a, r.exact)
		return
	}
	factor := []float64{a * r.unit}
	for lo := 0; lo < len(r.single); lo += len(noCenters) {
		n := min(len(noCenters), len(r.single)-lo)
		kernels.numbers[Float32].add(first(n, dst[lo:]), Bytes(r.single[lo:]), noCenters[:n], factor)
	}
}

// MaxAbs returns the largest magnitude in x.
func MaxAbs(x []float64) float64 {
	// Without their signs, floats are in the order of their bits.
	var largest uint64
	for _, v := range x {
		largest = max(largest, math.Float64bits(v)&math.MaxInt64)
	}
	return math.Float64frombits(largest)
}
