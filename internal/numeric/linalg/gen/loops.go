package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

var names int

// unique numbers a name, for a label or a table.
func unique(name string) string {
	names++
	return fmt.Sprint(name, names)
}

func base(slice string) integer   { return Load(Param(slice).Base(), GP64()) }
func length(slice string) integer { return Load(Param(slice).Len(), GP64()) }
func number(name string) integer  { return Load(Param(name), GP64()) }

// inBytes turns a count of floats into a count of bytes, in place.
func inBytes(floats integer) integer {
	SHLQ(U8(3), floats)
	return floats
}

func clone(from integer) integer {
	to := GP64()
	MOVQ(from, to)
	return to
}

// at addresses memory at an offset in bytes from a pointer.
func at(pointer integer, offset int) Mem { return Mem{Base: pointer, Disp: offset} }

func advance(bytes int, pointers ...integer) {
	for _, pointer := range pointers {
		ADDQ(U32(bytes), pointer)
	}
}

// consume emits a loop that runs body and takes batch from left, while that much is left.
func consume(left integer, batch int, body func()) {
	loop, done := unique("loop"), unique("done")
	SUBQ(U32(batch), left)
	JL(LabelRef(done))
	Label(loop)
	body()
	SUBQ(U32(batch), left)
	JGE(LabelRef(loop))
	Label(done)
	ADDQ(U32(batch), left)
}

// when emits body, to be run if value lies between low and high inclusive.
func when(value integer, low, high int, body func()) {
	skip := unique("skip")
	CMPQ(value, U32(low))
	JL(LabelRef(skip))
	CMPQ(value, U32(high))
	JG(LabelRef(skip))
	body()
	Label(skip)
}

// sweep consumes left floats a vector at a time, the last under a mask, advancing the pointers.
func (s isa) sweep(left integer, pointers []integer, body func(m mask)) {
	consume(left, s.lanes, func() {
		body(nil)
		advance(s.bytes(), pointers...)
	})
	when(left, 1, s.lanes, func() { body(s.firstLanes(left)) })
}

// rowPointers addresses consecutive rows of a matrix with one register for every four rows.
type rowPointers struct {
	pointers       []integer
	stride, triple integer // in bytes
}

func newRowPointers(first, stride integer, rows int) rowPointers {
	r := rowPointers{pointers: []integer{clone(first)}, stride: stride}
	if rows > 3 {
		r.triple = GP64()
		LEAQ(Mem{Base: stride, Index: stride, Scale: 2}, r.triple)
	}
	if rows > 4 {
		r.pointers = append(r.pointers, GP64())
		LEAQ(Mem{Base: first, Index: stride, Scale: 4}, r.pointers[1])
	}
	return r
}

func (r rowPointers) row(i int) Mem {
	pointer := r.pointers[i/4]
	switch i % 4 {
	case 0:
		return Mem{Base: pointer}
	case 3:
		return Mem{Base: pointer, Index: r.triple, Scale: 1}
	default:
		return Mem{Base: pointer, Index: r.stride, Scale: uint8(i % 4)}
	}
}
