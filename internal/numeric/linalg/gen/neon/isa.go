package main

import "fmt"

// instruction has a destination and one or two sources. Go's assembler knows few of those
// on vectors of floats, so the others are emitted as their encodings.
type instruction struct {
	name string
	// encoding has zero for all registers. It is 0 for an instruction that Go knows.
	encoding uint32
	// lanes is how Go names the arrangement of one that it knows.
	lanes string
}

var (
	add      = instruction{name: "FADD", encoding: 0x4e60d400}
	subtract = instruction{name: "FSUB", encoding: 0x4ee0d400}
	multiply = instruction{name: "FMUL", encoding: 0x6e60dc00}
	divide   = instruction{name: "FDIV", encoding: 0x6e60fc00}
	// These pass a NaN on.
	larger  = instruction{name: "FMAX", encoding: 0x4e60f400}
	smaller = instruction{name: "FMIN", encoding: 0x4ee0f400}
	// These set a lane to all ones or all zeros.
	equal   = instruction{name: "FCMEQ", encoding: 0x4e60e400}
	greater = instruction{name: "FCMGT", encoding: 0x6ee0e400}

	// These add to the destination, or subtract from it, with one rounding.
	addProduct      = instruction{name: "VFMLA", lanes: "D2"}
	subtractProduct = instruction{name: "VFMLS", lanes: "D2"}
	// addLaneProduct takes one lane of its second source for both.
	addLaneProduct = [2]instruction{{name: "FMLA[0]", encoding: 0x4fc01000}, {name: "FMLA[1]", encoding: 0x4fc01800}}

	addIntegers      = instruction{name: "VADD", lanes: "D2"}
	subtractIntegers = instruction{name: "VSUB", lanes: "D2"}
	and              = instruction{name: "VAND", lanes: "B16"}
	or               = instruction{name: "VORR", lanes: "B16"}
	xor              = instruction{name: "VEOR", lanes: "B16"}
	// These copy the first source where the second has ones, and where it has zeros.
	copyWhere  = instruction{name: "VBIT", lanes: "B16"}
	copyUnless = instruction{name: "VBIF", lanes: "B16"}

	// The rest have one source.
	addLanes  = instruction{name: "FADDP", encoding: 0x7e70d800}
	round     = instruction{name: "FRINTN", encoding: 0x4e618800}
	toInteger = instruction{name: "FCVTZS", encoding: 0x4ee1b800}
	toFloat   = instruction{name: "SCVTF", encoding: 0x4e61d800}
	// These double the width of the elements in the lower half.
	widenFloats   = instruction{name: "FCVTL", encoding: 0x0e617800}
	widenIntegers = [3]instruction{{name: "SXTL.B", encoding: 0x0f08a400}, {name: "SXTL.H", encoding: 0x0f10a400}, {name: "SXTL.S", encoding: 0x0f20a400}}
)

// upperHalf is the twin of an instruction that widens.
func (i instruction) upperHalf() instruction {
	return instruction{name: i.name + "2", encoding: i.encoding | 1<<30}
}

// shiftLeft and shiftRight work on integers, the latter with their sign.
func shiftLeft(bits uint32) instruction {
	return instruction{name: fmt.Sprint("SHL $", bits, ","), encoding: 0x4f005400 | (64+bits)<<16}
}

func shiftRight(bits uint32) instruction {
	return instruction{name: fmt.Sprint("SSHR $", bits, ","), encoding: 0x4f000400 | (128-bits)<<16}
}

// apply sets dst to a op b, and returns it.
func (f *function) apply(i instruction, dst, a, b vector) vector {
	if i.encoding == 0 {
		f.emit("%s V%d.%s, V%d.%[3]s, V%[5]d.%[3]s", i.name, b, i.lanes, a, dst)
	} else {
		f.emit("WORD $%#08x // %s V%d, V%d, V%d", i.encoding|uint32(b<<16|a<<5|dst), i.name, b, a, dst)
	}
	return dst
}

func (f *function) convert(i instruction, dst, a vector) vector {
	f.emit("WORD $%#08x // %s V%d, V%d", i.encoding|uint32(a<<5|dst), i.name, a, dst)
	return dst
}

func (f *function) move(dst, a vector) vector { return f.apply(or, dst, a, a) }

// element is a type of stored number, of 1<<shift bytes.
type element struct {
	name    string
	shift   int
	integer bool
}

var (
	int8s    = element{"Int8", 0, true}
	int16s   = element{"Int16", 1, true}
	int32s   = element{"Int32", 2, true}
	float32s = element{"Float32", 2, false}
	float64s = element{"Float64", 3, false}
)

// load returns count floats in new registers, and moves the pointer past them.
func (f *function) load(pointer integer, count int) []vector {
	all := make([]vector, (count+1)/2)
	for i := range all {
		all[i] = f.newVector()
	}
	if count == 1 {
		f.emit("FMOVD.P 8(%s), F%d", pointer, all[0])
	} else {
		f.emit("VLD1.P %d(%s), %s", 8*count, pointer, list(all))
	}
	return all
}

// store is the reverse of load. The registers are consecutive.
func (f *function) store(pointer integer, count int, all []vector) {
	if count == 1 {
		f.emit("FMOVD.P F%d, 8(%s)", all[0], pointer)
	} else {
		f.emit("VST1.P %s, %d(%s)", list(all), 8*count, pointer)
	}
}

func list(all []vector) (text string) {
	for _, v := range all {
		text += fmt.Sprintf(", V%d.D2", v)
	}
	return "[" + text[2:] + "]"
}

// loadElements is load for one or four elements of any type.
func (f *function) loadElements(e element, pointer integer, count int) []vector {
	if e == float64s {
		return f.load(pointer, count)
	}
	low := f.newVector()
	switch bytes := count << e.shift; bytes {
	case 1, 2:
		f.emit("%s.P %d(%s), %s", []string{1: "MOVBU", 2: "MOVHU"}[bytes], bytes, pointer, spare)
		f.emit("FMOVD %s, F%d", spare, low)
	default:
		f.emit("%s.P %d(%s), F%d", []string{4: "FMOVS", 8: "FMOVD", 16: "FMOVQ"}[bytes], bytes, pointer, low)
	}
	widen := widenFloats
	if e.integer {
		for _, widen = range widenIntegers[e.shift:2] {
			f.convert(widen, low, low)
		}
		widen = widenIntegers[2]
	}
	all := []vector{low}
	if count > 1 {
		all = append(all, f.convert(widen.upperHalf(), f.newVector(), low))
	}
	f.convert(widen, low, low)
	for _, v := range all {
		if e.integer {
			f.convert(toFloat, v, v)
		}
	}
	return all
}

// total adds up all lanes of a power of two of registers, in the low lane of the first.
func (f *function) total(sums []vector) vector {
	for half := len(sums) / 2; half > 0; half /= 2 {
		for i, v := range sums[:half] {
			f.apply(add, v, v, sums[half+i])
		}
	}
	return f.convert(addLanes, sums[0], sums[0])
}
