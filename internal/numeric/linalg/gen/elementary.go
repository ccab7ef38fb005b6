package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const (
	mantissaBits = 52
	exponentBias = 1023

	// ln2High has few enough digits that its product with any exponent is exact.
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High

	// Adding rounder to a small number rounds it, and leaves the integer in the low bits.
	rounder = 0x1.8p52
)

// elementwise emits a kernel that applies f to every entry.
func (s isa) elementwise(name string, f func(x vector) vector) {
	s.function(name, "(dst, x []float64)", func() {
		dst, x := base("dst"), base("x")
		s.sweep(length("dst"), []integer{dst, x}, func(m mask) {
			s.store(f(s.load(at(x, 0), m)), at(dst, 0), m)
		})
	})
}

// polynomial evaluates the sum of coefficient(i)·xⁱ up to the degree.
func (s isa) polynomial(x vector, degree int, coefficient func(i int) float64) vector {
	p := s.constant(coefficient(degree))
	for i := degree - 1; i >= 0; i-- {
		VFMADD213PD(s.constant(coefficient(i)), x, p)
	}
	return p
}

// exp writes x as k·ln 2 + r with |r| ≤ ½·ln 2, and returns 2ᵏ times the Taylor series of eʳ.
func (s isa) exp() {
	s.elementwise("exp", func(x vector) vector {
		// Beyond these bounds the result is 0 or +Inf. With x second, NaN passes through.
		r := s.apply(VMINPD, s.constant(710), s.apply(VMAXPD, s.constant(-746), x))
		k := s.constant(rounder)
		VFMADD231PD(s.constant(math.Log2E), r, k)
		VSUBPD(s.constant(rounder), k, k)
		VFNMADD231PD(s.constant(ln2High), k, r)
		VFNMADD231PD(s.constant(ln2Low), k, r)
		series := s.polynomial(r, 13, func(i int) float64 { return 1 / math.Gamma(float64(i+1)) })
		return s.timesPowerOfTwo(series, k)
	})
}

// timesPowerOfTwo returns x·2ᵏ, even where 2ᵏ itself is out of range.
func (s isa) timesPowerOfTwo(x, k vector) vector {
	if s == avx512 {
		return s.apply(VSCALEFPD, x, k)
	}
	half := s.apply(VMULPD, k, s.constant(0.5))
	VROUNDPD(U8(0), half, half)
	for _, part := range []vector{half, s.apply(VSUBPD, k, half)} {
		power := s.apply(VADDPD, part, s.constant(rounder+exponentBias))
		VPSLLQ(U8(mantissaBits), power, power)
		x = s.apply(VMULPD, x, power)
	}
	return x
}

func (s isa) log() {
	s.elementwise("log", func(x vector) vector {
		const lift = 54 // makes a subnormal number normal
		tiny := s.compare(x, less, s.constant(0x1p-1022))
		m, k := s.split(s.choose(tiny, s.apply(VMULPD, x, s.constant(1<<lift)), x))
		k = s.choose(tiny, s.apply(VSUBPD, k, s.constant(lift)), k)
		return s.withLimits(x, s.logarithm(m, k, s.constant(0)))
	})
}

// log1p corrects the logarithm of u = 1 + x, to first order, for the rounding of u.
func (s isa) log1p() {
	s.elementwise("log1p", func(x vector) vector {
		u := s.apply(VADDPD, x, s.constant(1))
		lost := s.apply(VSUBPD, x, s.apply(VSUBPD, u, s.constant(1)))
		m, k := s.split(u)
		return s.withLimits(u, s.logarithm(m, k, s.apply(VDIVPD, lost, u)))
	})
}

// split writes a positive normal x as m·2ᵏ with √½ ≤ m < √2.
func (s isa) split(x vector) (m, k vector) {
	lowest := math.Float64bits(math.Sqrt2 / 2)
	bits := s.apply(VPADDQ, x, s.broadcastBits(math.Float64bits(1)-lowest))
	m = s.apply(VANDPD, bits, s.broadcastBits(1<<mantissaBits-1))
	VPSRLQ(U8(mantissaBits), bits, bits)
	k = s.apply(VORPD, bits, s.constant(rounder))
	return s.apply(VPADDQ, m, s.broadcastBits(lowest)), s.apply(VSUBPD, k, s.constant(rounder+exponentBias))
}

// logarithm returns log(m·2ᵏ) + small. With f = m − 1 and t = f/(2 + f),
//
//	log m = 2·atanh t = f − t·(f − t²·(2/3 + 2t²/5 + …)),
//
// which keeps the exact term f apart from the rounded ones.
func (s isa) logarithm(m, k, small vector) vector {
	f := s.apply(VSUBPD, m, s.constant(1))
	t := s.apply(VDIVPD, f, s.apply(VADDPD, m, s.constant(1)))
	square := s.apply(VMULPD, t, t)
	inner := s.polynomial(square, 8, func(i int) float64 { return 2 / float64(2*i+3) })
	VFNMADD213PD(f, square, inner)
	VFMADD231PD(s.constant(ln2Low), k, small)
	VFNMADD231PD(t, inner, small)
	result := s.apply(VADDPD, f, small)
	VFMADD231PD(s.constant(ln2High), k, result)
	return result
}

// withLimits replaces the logarithm of x wherever x is not positive and finite.
func (s isa) withLimits(x, log vector) vector {
	zero := s.constant(0)
	log = s.choose(s.compare(x, notLess, s.constant(math.Inf(1))), x, log)
	log = s.choose(s.compare(x, equal, zero), s.constant(math.Inf(-1)), log)
	return s.choose(s.compare(x, less, zero), s.constant(math.NaN()), log)
}
