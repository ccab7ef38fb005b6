package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// addOnes uses AVX2 for both instruction sets: a row seldom has many numbers beside its codes,
// and plain stores reach the next row's loads sooner than masked ones. It takes a few rows of
// the Gram matrix at a time, which share their loops.
func (s isa) addOnes() {
	s.function("addOnes", "(ones []int32, gram []float64, n int, w float64, numbers []float64)", func() {
		one, left, stride, w := base("ones"), length("ones"), inBytes(number("n")), s.argument("w")
		for _, size := range []int{4, 2, 1} {
			consume(left, size, func() {
				rows, gram := make([]integer, size), base("gram")
				for i := range rows {
					rows[i] = GP64()
					MOVLQSX(at(one, 4*i), rows[i])
					IMULQ(stride, rows[i])
					ADDQ(gram, rows[i])
				}
				earlier, count := base("ones"), clone(one)
				SUBQ(earlier, count)
				consume(count, 2*4, func() { // sizes before the last are even
					addInColumn(rows, at(earlier, 0), w)
					addInColumn(rows, at(earlier, 4), w)
					advance(2*4, earlier)
				})
				for i := range rows {
					addInColumn(rows[i:], at(one, 4*i), w)
				}
				s.addNumbersTo(rows, w)
				advance(4*size, one)
			})
		}
	})
}

// addInColumn adds w to each row, in the column whose index lies in memory.
func addInColumn(rows []integer, index Mem, w vector) {
	column := GP64()
	MOVLQSX(index, column)
	for _, row := range rows {
		sum, target := XMM(), Mem{Base: row, Index: column, Scale: floatBytes}
		VADDSD(target, w.AsX(), sum)
		VMOVSD(sum, target)
	}
}

// addNumbersTo adds w times the parameter numbers to the start of each row, and moves the pointers.
func (s isa) addNumbersTo(rows []integer, w vector) {
	numbers, left := base("numbers"), length("numbers")
	pointers := append([]integer{numbers}, rows...)
	consume(left, s.lanes, func() {
		x := s.load(at(numbers, 0), nil)
		for _, row := range rows {
			sum := s.load(at(row, 0), nil)
			VFMADD231PD(x, w, sum)
			s.store(sum, at(row, 0), nil)
		}
		advance(s.bytes(), pointers...)
	})
	consume(left, 1, func() {
		for _, row := range rows {
			sum := XMM()
			VMOVSD(at(row, 0), sum)
			VFMADD231SD(at(numbers, 0), w.AsX(), sum)
			VMOVSD(sum, at(row, 0))
		}
		advance(floatBytes, pointers...)
	})
}
