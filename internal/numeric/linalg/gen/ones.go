package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// addOnes uses AVX2 for both instruction sets: a row seldom has many numbers beside its codes,
// and plain stores reach the next row's loads sooner than masked ones.
func (s isa) addOnes() {
	s.function("addOnes", "(ones []int32, gram []float64, n int, w float64, numbers []float64)", func() {
		one, gram, stride, w := base("ones"), base("gram"), inBytes(number("n")), s.argument("w")
		seen := GP64()
		XORQ(seen, seen)
		consume(length("ones"), 1, func() {
			row := GP64()
			MOVLQSX(at(one, 0), row)
			IMULQ(stride, row)
			ADDQ(gram, row)
			advance(4, one)
			INCQ(seen)

			other := base("ones")
			addOne := func(offset int) {
				column, sum := GP64(), XMM()
				MOVLQSX(at(other, offset), column)
				target := Mem{Base: row, Index: column, Scale: floatBytes}
				VADDSD(target, w.AsX(), sum)
				VMOVSD(sum, target)
			}
			left := clone(seen)
			for _, batch := range []int{4, 1} {
				consume(left, batch, func() {
					for e := range batch {
						addOne(4 * e)
					}
					advance(4*batch, other)
				})
			}

			numbers := base("numbers")
			left = length("numbers")
			consume(left, s.lanes, func() {
				sum := s.load(at(row, 0), nil)
				s.addProduct(sum, w, at(numbers, 0), nil)
				s.store(sum, at(row, 0), nil)
				advance(s.bytes(), row, numbers)
			})
			consume(left, 1, func() {
				sum := XMM()
				VMOVSD(at(row, 0), sum)
				VFMADD231SD(at(numbers, 0), w.AsX(), sum)
				VMOVSD(sum, at(row, 0))
				advance(floatBytes, row, numbers)
			})
		})
	})
}
