package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// spanVectors is the number of vectors of outputs that one pass over a sparse row serves.
const spanVectors = 3

// eachSpan covers left outputs with spans of a few vectors, advancing the pointers. The body
// gets a mask for each vector of its span.
func (s isa) eachSpan(left integer, pointers []integer, body func(masks []mask)) {
	consume(left, spanVectors*s.lanes, func() {
		body(make([]mask, spanVectors))
		advance(spanVectors*s.bytes(), pointers...)
	})
	for whole := range spanVectors {
		when(left, whole*s.lanes+1, (whole+1)*s.lanes, func() {
			rest := clone(left)
			SUBQ(U32(whole*s.lanes), rest)
			body(append(make([]mask, whole), s.firstLanes(rest)))
		})
	}
}

// eachEntry walks the parameters index and value. The body gets an entry's value and the
// address of the row of matrix that its index names.
func (s isa) eachEntry(matrix, stride integer, body func(value vector, row integer)) {
	index, value := base("index"), base("value")
	consume(length("index"), 1, func() {
		row := GP64()
		MOVLQSX(at(index, 0), row)
		IMULQ(stride, row)
		ADDQ(matrix, row)
		body(s.broadcast(at(value, 0)), row)
		advance(4, index)
		advance(floatBytes, value)
	})
}

func (s isa) gather() {
	s.function("gather", "(dst, x []float64, index []int32, value []float64)", func() {
		dst, x, stride := base("dst"), base("x"), inBytes(length("dst"))
		s.eachSpan(length("dst"), []integer{dst, x}, func(masks []mask) {
			sums := s.zeros(len(masks))
			s.eachEntry(x, stride, func(value vector, row integer) {
				for i, m := range masks {
					s.addProduct(sums[i], value, at(row, i*s.bytes()), m)
				}
			})
			for i, m := range masks {
				s.store(sums[i], at(dst, i*s.bytes()), m)
			}
		})
	})
}

func (s isa) scatter() {
	s.function("scatter", "(r, dst []float64, index []int32, value []float64)", func() {
		r, dst, stride := base("r"), base("dst"), inBytes(length("r"))
		s.eachSpan(length("r"), []integer{r, dst}, func(masks []mask) {
			factors := make([]vector, len(masks))
			for i, m := range masks {
				factors[i] = s.load(at(r, i*s.bytes()), m)
			}
			s.eachEntry(dst, stride, func(value vector, row integer) {
				for i, m := range masks {
					sum := s.load(at(row, i*s.bytes()), m)
					VFMADD231PD(value, factors[i], sum)
					s.store(sum, at(row, i*s.bytes()), m)
				}
			})
		})
	})
}
