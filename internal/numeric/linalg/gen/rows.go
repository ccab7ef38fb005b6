package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// prefetchBytes is how far ahead of its reads a pass over rows asks for memory.
const prefetchBytes = 4096

// A fit calls dotRows and then addRows on one block after another, and only the first would
// touch memory. To keep memory busy throughout, each prefetches half a block while it works:
// dotRows the second half of its own, and addRows the first half of the next.
const (
	fromMiddle = 1 // in half blocks
	fromEnd    = 2
)

// rowGroup is a few rows that are processed together.
type rowGroup struct {
	rowPointers
	size int
	// prefetch is to be called once for each vector's width of columns.
	prefetch func()
}

// eachRowGroup walks left rows of the parameter a in groups of the given sizes, largest first,
// with perRow pointing at the group's entries in a vector that has one for each row.
func (s isa) eachRowGroup(e element, stride, left, perRow integer, sizes []int, prefetchFrom uint8, body func(rowGroup)) {
	a, front := base("a"), clone(left)
	IMULQ(stride, front)
	SHRQ(U8(1), front)
	LEAQ(Mem{Base: a, Index: front, Scale: prefetchFrom, Disp: prefetchBytes}, front)
	for _, size := range sizes {
		consume(left, size, func() {
			ahead, half := clone(front), size/2*s.lanes*e.size
			body(rowGroup{newRowPointers(a, stride, size), size, func() {
				for offset := 0; offset < half; offset += lineBytes {
					PREFETCHT0(at(ahead, offset))
				}
				advance(half, ahead)
			}})
			LEAQ(Mem{Base: a, Index: stride, Scale: uint8(size)}, a)
			if size > 1 {
				LEAQ(Mem{Base: front, Index: stride, Scale: uint8(size / 2)}, front)
			}
			advance(size*floatBytes, perRow)
		})
	}
}

func (s isa) dotRows() {
	s.function("dotRows", "(dst, a []float64, stride int, x []float64)", func() {
		dst := base("dst")
		s.eachRowGroup(float64s, inBytes(number("stride")), length("dst"), dst, []int{4, 1}, fromMiddle, func(group rowGroup) {
			x, sums := base("x"), s.zeros(group.size)
			s.sweep(length("x"), append(group.pointers, x), func(m mask) {
				group.prefetch()
				factor := s.load(at(x, 0), m)
				for i, sum := range sums {
					s.addProduct(sum, factor, group.row(i), m)
				}
			})
			s.storeTotals(sums, at(dst, 0))
		})
	})
}

// storeTotals stores the total of each of one or four vectors.
func (s isa) storeTotals(sums []vector, to Mem) {
	if len(sums) == 1 {
		VMOVSD(s.total(sums[0]), to)
	} else {
		VMOVUPD(s.fourTotals(sums), to)
	}
}

// fourTotals returns the totals of four vectors, each summed in the same order as by total,
// so that a row's product does not depend on its place in the block.
func (s isa) fourTotals(v []vector) vector {
	front, back, low, high := YMM(), YMM(), YMM(), YMM()
	VHADDPD(s.fourLanes(v[1]), s.fourLanes(v[0]), front)
	VHADDPD(s.fourLanes(v[3]), s.fourLanes(v[2]), back)
	VPERM2F128(U8(0x20), back, front, low)
	VPERM2F128(U8(0x31), back, front, high)
	VADDPD(low, high, low)
	return low
}

func (s isa) addRows() {
	s.function("addRows", "(dst, a []float64, stride int, r []float64)", func() {
		r := base("r")
		s.eachRowGroup(float64s, inBytes(number("stride")), length("r"), r, []int{8, 2, 1}, fromEnd, func(group rowGroup) {
			dst, factors := base("dst"), make([]vector, group.size)
			for i := range factors {
				factors[i] = s.broadcast(at(r, i*floatBytes))
			}
			s.sweep(length("dst"), append(group.pointers, dst), func(m mask) {
				group.prefetch()
				sum := s.load(at(dst, 0), m)
				for i, factor := range factors {
					s.addProduct(sum, factor, group.row(i), m)
				}
				s.store(sum, at(dst, 0), m)
			})
		})
	})
}
