package main

import "math"

// The methods and their constants are those of the amd64 kernels, which explain them.
const (
	mantissaBits = 52
	exponentBias = 1023

	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// elementwise emits a kernel that applies a function to every entry.
func (p *program) elementwise(name string, of func(f *function, x vector) vector) {
	p.function(name, "(dst, x []float64)", func(f *function) {
		dst, x := f.base("dst"), f.base("x")
		f.sweep(f.length("dst"), 2, func(count int) { f.store(dst, count, []vector{of(f, f.load(x, count)[0])}) })
	})
}

// polynomial evaluates the sum of coefficient(i)·xⁱ up to the degree.
func (f *function) polynomial(x vector, degree int, coefficient func(i int) float64) vector {
	sum, turns := f.constant(coefficient(degree)), [2]vector{f.newVector(), f.newVector()}
	for i := degree - 1; i >= 0; i-- {
		sum = f.apply(addProduct, f.move(turns[i%2], f.constant(coefficient(i))), sum, x)
	}
	return sum
}

func (p *program) exp() {
	p.elementwise("exp", func(f *function, r vector) vector {
		f.apply(smaller, r, f.apply(larger, r, r, f.constant(-746)), f.constant(710))
		k := f.apply(multiply, f.newVector(), r, f.constant(math.Log2E))
		f.convert(round, k, k)
		f.apply(subtractProduct, r, k, f.constant(ln2High))
		f.apply(subtractProduct, r, k, f.constant(ln2Low))
		series := f.polynomial(r, 13, func(i int) float64 { return 1 / math.Gamma(float64(i+1)) })
		// 2ᵏ itself may be out of range, and so is applied in two halves.
		half := f.convert(shiftRight(1), f.newVector(), f.convert(toInteger, k, k))
		for _, power := range []vector{f.apply(subtractIntegers, k, k, half), half} {
			f.apply(addIntegers, power, power, f.bits(exponentBias))
			f.apply(multiply, series, series, f.convert(shiftLeft(mantissaBits), power, power))
		}
		return series
	})
}

func (p *program) log() {
	p.elementwise("log", func(f *function, x vector) vector {
		const lift = 54 // makes a subnormal number normal
		tiny := f.apply(greater, f.newVector(), f.constant(0x1p-1022), x)
		m := f.apply(multiply, f.newVector(), x, f.constant(1<<lift))
		k := f.split(f.apply(copyUnless, m, x, tiny))
		f.apply(subtract, k, k, f.apply(and, tiny, tiny, f.constant(lift)))
		return f.withLimits(x, f.logarithm(m, k, f.zeros(1)[0]))
	})
}

func (p *program) log1p() {
	p.elementwise("log1p", func(f *function, x vector) vector {
		u := f.apply(add, f.newVector(), x, f.constant(1))
		m := f.newVector()
		lost := f.apply(subtract, x, x, f.apply(subtract, m, u, f.constant(1)))
		k := f.split(f.move(m, u))
		return f.withLimits(u, f.logarithm(m, k, f.apply(divide, lost, lost, u)))
	})
}

// split turns a positive normal x into m, where x = m·2ᵏ and √½ ≤ m < √2, and returns k.
func (f *function) split(x vector) (k vector) {
	k = f.apply(subtractIntegers, f.newVector(), x, f.constant(math.Sqrt2/2))
	f.convert(shiftRight(mantissaBits), k, k)
	f.scope(func() { f.apply(subtractIntegers, x, x, f.convert(shiftLeft(mantissaBits), f.newVector(), k)) })
	return f.convert(toFloat, k, k)
}

// logarithm adds log(m·2ᵏ) to small, and returns that. It overwrites m.
func (f *function) logarithm(m, k, small vector) vector {
	f.scope(func() {
		t := f.apply(add, f.newVector(), m, f.constant(1))
		fraction := f.apply(subtract, m, m, f.constant(1))
		f.apply(divide, t, fraction, t)
		square := f.apply(multiply, f.newVector(), t, t)
		series := f.polynomial(square, 8, func(i int) float64 { return 2 / float64(2*i+3) })
		inner := f.apply(subtractProduct, f.move(f.newVector(), fraction), square, series)
		f.apply(addProduct, small, k, f.constant(ln2Low))
		f.apply(subtractProduct, small, t, inner)
		f.apply(addProduct, f.apply(add, small, small, fraction), k, f.constant(ln2High))
	})
	return small
}

// withLimits replaces the logarithm of x wherever x is not positive and finite.
func (f *function) withLimits(x, log vector) vector {
	where, zero := f.newVector(), f.constant(0)
	f.apply(copyUnless, log, x, f.apply(greater, where, f.constant(math.Inf(1)), x))
	f.apply(copyWhere, log, f.constant(math.Inf(-1)), f.apply(equal, where, x, zero))
	return f.apply(copyWhere, log, f.constant(math.NaN()), f.apply(greater, where, zero, x))
}
