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

// eachSparseRow walks the parameters start, index and value, with perRow pointing at the
// row's entry in a vector that has one for each row. The body gets a function that emits the
// loop over the row's entries. That loop is scalar, since gather instructions are no faster.
func eachSparseRow(left, perRow integer, body func(eachEntry func(step sparseStep))) {
	const unroll = 8
	start, index, value, entry := base("start"), base("index"), base("value"), GP64()
	indexAt, valueAt := Mem{Base: index, Index: entry, Scale: 4}, Mem{Base: value, Index: entry, Scale: floatBytes}
	consume(left, 1, func() {
		body(func(step sparseStep) {
			loop, done, end := unique("loop"), unique("done"), GP64()
			MOVQ(at(start, 0), entry)
			MOVQ(at(start, 8), end)
			Label(loop)
			PREFETCHT0(indexAt.Offset(prefetchBytes / 2))
			PREFETCHT0(valueAt.Offset(prefetchBytes))
			// Testing before every entry leaves one branch a row to be mispredicted, not two.
			for turn := range unroll {
				CMPQ(entry, end)
				JGE(LabelRef(done))
				column, v := GP64(), XMM()
				MOVLQSX(indexAt, column)
				VMOVSD(valueAt, v)
				step(turn, column, v)
				INCQ(entry)
			}
			JMP(LabelRef(loop))
			Label(done)
		})
		advance(floatBytes, start, perRow)
	})
}

// sparseStep handles one entry. Its turn counts within the unrolled loop.
type sparseStep func(turn int, column integer, value vector)

func (s isa) dotSparseRows() {
	s.function("dotSparseRows", "(dst, x []float64, start []int, index []int32, value []float64)", func() {
		dst, x := base("dst"), base("x")
		eachSparseRow(length("dst"), dst, func(eachEntry func(sparseStep)) {
			sums := s.zeros(chains)
			eachEntry(func(turn int, column integer, value vector) {
				VFMADD231SD(Mem{Base: x, Index: column, Scale: floatBytes}, value, sums[turn%chains].AsX())
			})
			for _, sum := range sums[1:] {
				VADDSD(sum.AsX(), sums[0].AsX(), sums[0].AsX())
			}
			VMOVSD(sums[0].AsX(), at(dst, 0))
		})
	})
}

func (s isa) addSparseRows() {
	s.function("addSparseRows", "(r, dst []float64, start []int, index []int32, value []float64)", func() {
		r, dst := base("r"), base("dst")
		eachSparseRow(length("r"), r, func(eachEntry func(sparseStep)) {
			factor, zero, skip := XMM(), GP64(), unique("skip")
			MOVQ(at(r, 0), zero)
			ADDQ(zero, zero) // drops the sign
			JZ(LabelRef(skip))
			VMOVSD(at(r, 0), factor)
			eachEntry(func(_ int, column integer, value vector) {
				target := Mem{Base: dst, Index: column, Scale: floatBytes}
				VFMADD213SD(target, factor, value)
				VMOVSD(value, target)
			})
			Label(skip)
		})
	})
}
