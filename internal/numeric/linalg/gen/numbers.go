package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// element is a type that a block of numbers may be stored in.
type element struct {
	name string
	size int // in bytes
}

var (
	int8s    = element{"Int8", 1}
	int16s   = element{"Int16", 2}
	int32s   = element{"Int32", 4}
	float32s = element{"Float32", 4}
	float64s = element{"Float64", floatBytes}
)

// loadAs reads a vector of elements as floats. Narrow ones are read whole whatever the mask,
// which the padding after a block allows.
func (s isa) loadAs(e element, from Mem, m mask) vector {
	if e == float64s {
		return s.load(from, m)
	}
	v := s.vector()
	var half reg.Register = v.AsX()
	if s == avx512 {
		half = v.AsY()
	}
	switch e {
	case int8s:
		VPMOVSXBD(from, half)
		VCVTDQ2PD(half, v)
	case int16s:
		VPMOVSXWD(from, half)
		VCVTDQ2PD(half, v)
	case int32s:
		VCVTDQ2PD(from, v)
	default:
		VCVTPS2PD(from, v)
	}
	return v
}

// sweepRows is sweep for a group of rows of any element, beside vectors of floats. The body
// gets a function that returns a row's entries less their centres.
func (s isa) sweepRows(e element, group rowGroup, beside integer, body func(m mask, centred func(row int) vector)) {
	center := base("center")
	s.sweep(length("center"), []integer{beside, center}, func(m mask) {
		group.prefetch()
		centers := s.load(at(center, 0), m)
		body(m, func(row int) vector {
			v := s.loadAs(e, group.row(row), m)
			VSUBPD(centers, v, v)
			return v
		})
		advance(s.lanes*e.size, group.pointers...)
	})
}

// rowBytes returns the size of a row of elements.
func (e element) rowBytes() integer {
	size := length("center")
	IMUL3Q(U32(e.size), size, size)
	return size
}

func (s isa) dotNumbers(e element) {
	s.function("dot"+e.name, "(dst []float64, a []byte, center, x []float64)", func() {
		dst := base("dst")
		s.eachRowGroup(e, e.rowBytes(), length("dst"), dst, []int{4, 1}, fromMiddle, func(group rowGroup) {
			x, sums := base("x"), s.zeros(group.size)
			s.sweepRows(e, group, x, func(m mask, centred func(int) vector) {
				factor := s.load(at(x, 0), m)
				for i, sum := range sums {
					VFMADD231PD(centred(i), factor, sum)
				}
			})
			s.storeTotals(sums, at(dst, 0))
		})
	})
}

func (s isa) addNumbers(e element) {
	s.function("add"+e.name, "(dst []float64, a []byte, center, r []float64)", func() {
		r := base("r")
		s.eachRowGroup(e, e.rowBytes(), length("r"), r, []int{8, 1}, fromEnd, func(group rowGroup) {
			dst, factors := base("dst"), make([]vector, group.size)
			for i := range factors {
				factors[i] = s.broadcast(at(r, i*floatBytes))
			}
			s.sweepRows(e, group, dst, func(m mask, centred func(int) vector) {
				sum := s.load(at(dst, 0), m)
				for i, factor := range factors {
					VFMADD231PD(centred(i), factor, sum)
				}
				s.store(sum, at(dst, 0), m)
			})
		})
	})
}

func (s isa) widenNumbers(e element) {
	s.function("widen"+e.name, "(dst []float64, a []byte, center, unit []float64)", func() {
		dst, a, center, unit := base("dst"), base("a"), base("center"), base("unit")
		s.sweep(length("center"), []integer{dst, center, unit}, func(m mask) {
			PREFETCHT0(at(a, prefetchBytes))
			v := s.loadAs(e, at(a, 0), m)
			if e != float32s && e != float64s {
				VDIVPD(s.load(at(unit, 0), m), v, v)
			}
			VSUBPD(s.load(at(center, 0), m), v, v)
			s.store(v, at(dst, 0), m)
			advance(s.lanes*e.size, a)
		})
	})
}
