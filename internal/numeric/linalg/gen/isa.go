package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set. Its methods here hide the differences between the two.
type isa struct {
	suffix string
	lanes  int // floats in a vector
}

var (
	avx2   = isa{"AVX2", 4}
	avx512 = isa{"AVX512", 8}
)

type (
	vector  = reg.VecVirtual
	integer = reg.Register
	// mask selects lanes: a K register with AVX-512, a vector with AVX2. Nil selects all.
	mask = reg.Register
)

const (
	floatBytes = 8
	lineBytes  = 64
)

// function emits a kernel.
func (s isa) function(name, signature string, body func()) {
	TEXT(name+s.suffix, NOSPLIT, "func"+signature)
	Pragma("noescape")
	body()
	VZEROUPPER()
	RET()
}

func (s isa) bytes() int { return s.lanes * floatBytes }

func (s isa) vector() vector {
	if s == avx512 {
		return ZMM()
	}
	return YMM()
}

// zeros returns n vectors of zeros.
func (s isa) zeros(n int) []vector {
	vectors := make([]vector, n)
	for i := range vectors {
		vectors[i] = s.broadcastBits(0)
	}
	return vectors
}

func (s isa) broadcast(from Mem) vector {
	v := s.vector()
	VBROADCASTSD(from, v)
	return v
}

// argument returns a float parameter in every lane.
func (s isa) argument(name string) vector {
	parameter, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return s.broadcast(parameter.Addr)
}

func (s isa) constant(x float64) vector { return s.broadcastBits(math.Float64bits(x)) }

var constants = map[uint64]Mem{}

func (s isa) broadcastBits(bits uint64) vector {
	if _, known := constants[bits]; !known {
		constants[bits] = ConstData(fmt.Sprintf("bits%016x", bits), U64(bits))
	}
	return s.broadcast(constants[bits])
}

// apply emits an instruction that computes a ∘ b into a new vector. Go's assembler takes
// the operands in the opposite order.
func (s isa) apply(instruction func(...Op), a, b vector) vector {
	result := s.vector()
	instruction(b, a, result)
	return result
}

// firstLanes returns the mask of the first count lanes.
func (s isa) firstLanes(count integer) mask {
	if s == avx512 {
		bits, k := GP64(), K()
		MOVQ(I32(-1), bits)
		BZHIQ(count, bits, bits)
		KMOVW(bits.As32(), k)
		return k
	}
	numbers := GLOBL(unique("laneNumbers"), RODATA|NOPTR)
	for lane := range s.lanes {
		DATA(lane*floatBytes, U64(lane))
	}
	counts, indices := YMM(), YMM()
	VMOVQ(count, counts.AsX())
	VPBROADCASTQ(counts.AsX(), counts)
	VMOVDQU(numbers, indices)
	VPCMPGTQ(indices, counts, counts)
	return counts
}

// load reads the lanes of m, touches no memory for the others, and makes them zero.
func (s isa) load(from Mem, m mask) vector {
	v := s.vector()
	switch {
	case m == nil:
		VMOVUPD(from, v)
	case s == avx512:
		VMOVUPD_Z(from, m, v)
	default:
		VMASKMOVPD(from, m, v)
	}
	return v
}

func (s isa) store(v vector, to Mem, m mask) {
	switch {
	case m == nil:
		VMOVUPD(v, to)
	case s == avx512:
		VMOVUPD(v, m, to)
	default:
		VMASKMOVPD(v, m, to)
	}
}

// addProduct adds to sum the product of factor with the lanes of m in memory.
func (s isa) addProduct(sum, factor vector, from Mem, m mask) {
	if m == nil {
		VFMADD231PD(from, factor, sum)
		return
	}
	VFMADD231PD(s.load(from, m), factor, sum)
}

// Predicates of VCMPPD.
const (
	equal   = 0x00
	less    = 0x11
	notLess = 0x15 // true of NaN
)

func (s isa) compare(a vector, predicate uint8, b vector) mask {
	var m mask = YMM()
	if s == avx512 {
		m = K()
	}
	VCMPPD(U8(predicate), b, a, m)
	return m
}

// choose returns yes in the lanes of m and no elsewhere.
func (s isa) choose(m mask, yes, no vector) vector {
	v := s.vector()
	if s == avx512 {
		VBLENDMPD(yes, no, m, v)
	} else {
		VBLENDVPD(m, yes, no, v)
	}
	return v
}

// fourLanes adds the upper half of an AVX-512 vector to its lower half.
func (s isa) fourLanes(v vector) reg.Register {
	if s == avx2 {
		return v
	}
	half := YMM()
	VEXTRACTF64X4(U8(1), v, half)
	VADDPD(v.AsY(), half, half)
	return half
}

// total returns the sum of all lanes of the vectors.
func (s isa) total(vectors ...vector) vector {
	for _, v := range vectors[1:] {
		VADDPD(v, vectors[0], vectors[0])
	}
	four, pair := s.fourLanes(vectors[0]), YMM()
	VHADDPD(four, four, pair)
	sum := XMM()
	VEXTRACTF128(U8(1), pair, sum)
	VADDSD(pair.AsX(), sum, sum)
	return sum
}
