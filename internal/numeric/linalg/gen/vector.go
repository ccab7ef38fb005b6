package main

import . "github.com/mmcloughlin/avo/build"

// chains is the number of partial sums that hide the latency of an addition.
const chains = 4

// reduce emits a function's loop and return, where add folds the vector at an offset from
// the pointers into a partial sum.
func (s isa) reduce(left integer, pointers []integer, add func(sum vector, offset int, m mask)) {
	sums := s.zeros(chains)
	consume(left, chains*s.lanes, func() {
		for i, sum := range sums {
			add(sum, i*s.bytes(), nil)
		}
		advance(chains*s.bytes(), pointers...)
	})
	s.sweep(left, pointers, func(m mask) { add(sums[0], 0, m) })
	Store(s.total(sums...), ReturnIndex(0))
}

func (s isa) dot() {
	s.function("dot", "(x, y []float64) float64", func() {
		x, y := base("x"), base("y")
		s.reduce(length("x"), []integer{x, y}, func(sum vector, offset int, m mask) {
			s.addProduct(sum, s.load(at(x, offset), m), at(y, offset), m)
		})
	})
}

func (s isa) sum() {
	s.function("sum", "(x []float64) float64", func() {
		x := base("x")
		s.reduce(length("x"), []integer{x}, func(sum vector, offset int, m mask) {
			VADDPD(s.load(at(x, offset), m), sum, sum)
		})
	})
}

func (s isa) axpy() {
	s.function("axpy", "(dst []float64, a float64, x []float64)", func() {
		dst, a, x := base("dst"), s.argument("a"), base("x")
		s.sweep(length("dst"), []integer{dst, x}, func(m mask) {
			sum := s.load(at(dst, 0), m)
			s.addProduct(sum, a, at(x, 0), m)
			s.store(sum, at(dst, 0), m)
		})
	})
}
