package main

import (
	"fmt"
	"math"
	"strings"
)

// program is the text of both files.
type program struct{ assembly, stubs strings.Builder }

// A vector register holds two floats. An integer register is known by its name.
type (
	vector  int
	integer string
)

// Go reserves the registers between and above these.
var integers = strings.Fields("R1 R2 R3 R4 R5 R6 R7 R8 R9 R10 R11 R12 R13 R14 R15 R19 R20 R21 R22 R23 R24 R25")

// spare is for a value that the next instruction takes.
const spare integer = "R0"

// function is a kernel being written. Registers are handed out in order and taken back at
// the end of a scope. Constants take vector registers from the top, and are set on entry.
type function struct {
	entry, body strings.Builder
	offsets     map[string]int // of the parameters, and of "ret"
	constants   map[uint64]vector

	vectorsUsed, mostVectors, integersUsed, labels int
}

// function emits a kernel, whose parameters are slices or of eight bytes.
func (p *program) function(name, signature string, body func(f *function)) {
	f := &function{offsets: map[string]int{}, constants: map[uint64]vector{}}
	parameters, result, _ := strings.Cut(signature[1:], ")")
	size, untyped := 0, []string(nil)
	for parameter := range strings.SplitSeq(parameters, ", ") {
		name, kind, typed := strings.Cut(parameter, " ")
		if untyped = append(untyped, name); !typed {
			continue
		}
		for _, name := range untyped {
			if f.offsets[name], size = size, size+8; strings.HasPrefix(kind, "[]") {
				size += 16
			}
		}
		untyped = nil
	}
	if result != "" {
		f.offsets["ret"], size = size, size+8
	}
	if body(f); f.mostVectors+len(f.constants) > 32 {
		panic(name + " needs more vector registers than there are")
	}
	name += "NEON"
	fmt.Fprintf(&p.stubs, "\n//go:noescape\nfunc %s%s\n", name, signature)
	fmt.Fprintf(&p.assembly, "\n// func %s%s\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n%s%s\tRET\n", name, signature, size, &f.entry, &f.body)
}

func (f *function) emit(format string, operands ...any) {
	fmt.Fprintf(&f.body, "\t"+format+"\n", operands...)
}

func (f *function) scope(body func()) {
	vectors, integers := f.vectorsUsed, f.integersUsed
	body()
	f.vectorsUsed, f.integersUsed = vectors, integers
}

func (f *function) newVector() vector {
	f.vectorsUsed++
	f.mostVectors = max(f.mostVectors, f.vectorsUsed)
	return vector(f.vectorsUsed - 1)
}

func (f *function) zeros(count int) (all []vector) {
	for range count {
		v := f.newVector()
		f.apply(xor, v, v, v)
		all = append(all, v)
	}
	return all
}

// integer returns a new register that holds an operand.
func (f *function) integer(format string, operands ...any) integer {
	r := integer(integers[f.integersUsed])
	f.integersUsed++
	f.emit("MOVD %s, %s", fmt.Sprintf(format, operands...), r)
	return r
}

func (f *function) copyOf(r integer) integer { return f.integer("%s", r) }

func (f *function) base(slice string) integer {
	return f.integer("%s_base+%d(FP)", slice, f.offsets[slice])
}

func (f *function) length(slice string) integer {
	return f.integer("%s_len+%d(FP)", slice, f.offsets[slice]+8)
}

func (f *function) number(name string) integer { return f.integer("%s+%d(FP)", name, f.offsets[name]) }

// inBytes turns a count of elements into their size.
func (f *function) inBytes(count integer, e element) integer {
	if e.shift > 0 {
		f.emit("LSL $%d, %s", e.shift, count)
	}
	return count
}

// argument returns a float parameter in both lanes.
func (f *function) argument(name string) vector {
	v := f.newVector()
	f.emit("FMOVD %s+%d(FP), F%d", name, f.offsets[name], v)
	f.emit("VDUP V%d.D[0], V%[1]d.D2", v)
	return v
}

func (f *function) constant(x float64) vector { return f.bits(math.Float64bits(x)) }

func (f *function) bits(pattern uint64) vector {
	v, ok := f.constants[pattern]
	if !ok {
		v = vector(31 - len(f.constants))
		f.constants[pattern] = v
		fmt.Fprintf(&f.entry, "\tMOVD $%#x, %s\n\tVDUP %[2]s, V%d.D2\n", pattern, spare, v)
	}
	return v
}

// consume runs body while at least step is left of the count, and takes that off each time.
func (f *function) consume(count integer, step int, body func()) {
	f.labels++
	label := f.labels
	f.emit("CMP $%d, %s", step, count)
	f.emit("BLT done%d", label)
	fmt.Fprintf(&f.body, "loop%d:\n", label)
	f.scope(body)
	f.emit("SUB $%d, %s", step, count)
	f.emit("CMP $%d, %s", step, count)
	f.emit("BGE loop%d", label)
	fmt.Fprintf(&f.body, "done%d:\n", label)
}

// sweep consumes a count by a step, and what is left one at a time. A single element lies
// in the low lane with zero above it, so the same arithmetic serves both.
func (f *function) sweep(count integer, step int, body func(count int)) {
	f.consume(count, step, func() { body(step) })
	f.consume(count, 1, func() { body(1) })
}
