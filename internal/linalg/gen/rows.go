package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const (
	// prefetchBytes is how far ahead of its reads a pass over rows asks for memory.
	prefetchBytes = 4096
)

// eachRowGroup walks the rows of the parameter a in groups of the given sizes, largest first,
// with perRow pointing at the group's entries in a vector that has one for each row. The body
// gets the group and a function to call once for each vector's width of columns, which
// prefetches as much of the following rows as that step reads.
func (s isa) eachRowGroup(left, perRow integer, sizes []int, body func(rows rowPointers, size int, prefetch func())) {
	a, stride := base("a"), inBytes(number("stride"))
	for _, size := range sizes {
		consume(left, size, func() {
			rows := newRowPointers(a, stride, size)
			LEAQ(Mem{Base: a, Index: stride, Scale: uint8(size)}, a)
			ahead := clone(a)
			body(rows, size, func() {
				for offset := 0; offset < size*s.bytes(); offset += lineBytes {
					PREFETCHT0(at(ahead, prefetchBytes+offset))
				}
				advance(size*s.bytes(), ahead)
			})
			advance(size*floatBytes, perRow)
		})
	}
}

func (s isa) dotRows() {
	s.function("dotRows", "(dst, a []float64, stride int, x []float64)", func() {
		dst := base("dst")
		s.eachRowGroup(length("dst"), dst, []int{4, 1}, func(rows rowPointers, size int, prefetch func()) {
			x, sums := base("x"), s.zeros(size)
			s.sweep(length("x"), append(rows.pointers, x), func(m mask) {
				prefetch()
				factor := s.load(at(x, 0), m)
				for i, sum := range sums {
					s.addProduct(sum, factor, rows.row(i), m)
				}
			})
			if size == 1 {
				VMOVSD(s.total(sums[0]), at(dst, 0))
			} else {
				VMOVUPD(s.fourTotals(sums), at(dst, 0))
			}
		})
	})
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
		s.eachRowGroup(length("r"), r, []int{8, 2, 1}, func(rows rowPointers, size int, prefetch func()) {
			dst, factors := base("dst"), make([]vector, size)
			for i := range factors {
				factors[i] = s.broadcast(at(r, i*floatBytes))
			}
			s.sweep(length("dst"), append(rows.pointers, dst), func(m mask) {
				prefetch()
				sum := s.load(at(dst, 0), m)
				for i, factor := range factors {
					s.addProduct(sum, factor, rows.row(i), m)
				}
				s.store(sum, at(dst, 0), m)
			})
		})
	})
}
