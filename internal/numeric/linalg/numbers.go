package linalg

import (
	"math"
	"slices"
)

// Kind is the type that a block of numbers is stored in.
type Kind uint8

// The kinds, narrowest first.
const (
	Int8 Kind = iota
	Int16
	Int32
	Float32
	Float64
)

type element interface {
	int8 | int16 | int32 | float32 | float64
}

// Size returns the bytes that one number takes.
func (k Kind) Size() int { return [...]int{1, 2, 4, 4, 8}[k] }

// padding follows a block of narrow numbers, so that kernels can read a whole vector at its end.
const padding = 32

// runFloats is the most numbers that one kernel call widens, unless a row has more.
const runFloats = 512

// Numbers is a block of columns of one Kind, row by row.
type Numbers struct {
	Kind Kind
	// Unit has a power of ten for each column: 12.34 is the integer 1234 with a unit of 100.
	// It is 1 for floats.
	Unit []float64
	Data []byte

	// center is taken off each value as it is read, so that a column far from zero loses no
	// digits. shift is the same in stored units, and step is the reciprocal of the unit.
	center, shift, step []float64
	// centers and units repeat those of a row, so that one kernel call can widen many short rows.
	centers, units []float64
}

// NewNumbers returns a block of zeros, to be filled with Set.
func NewNumbers(kind Kind, rows int, unit []float64, memory Allocator) Numbers {
	return NumbersIn(kind, unit, makeBytes(memory, rows*len(unit)*kind.Size()+padding))
}

// NumbersIn returns the block whose Data is given. Float64 data needs no padding.
func NumbersIn(kind Kind, unit []float64, data []byte) Numbers {
	return Numbers{Kind: kind, Unit: unit, Data: data}.around(make([]float64, len(unit)))
}

// around returns the block with other centres.
func (b Numbers) around(center []float64) Numbers {
	b.center, b.shift, b.step = center, make([]float64, len(center)), make([]float64, len(center))
	for j, unit := range b.Unit {
		b.shift[j], b.step[j] = center[j]*unit, 1/unit
		if whole := math.Round(b.shift[j]); whole/unit == center[j] {
			b.shift[j] = whole // or a constant column would not become exactly zero
		}
	}
	run := max(1, runFloats/max(1, len(center)))
	b.centers, b.units = slices.Repeat(center, run), slices.Repeat(b.Unit, run)
	return b
}

// Set stores row i. The Kind and units must hold its values exactly.
func (b *Numbers) Set(i int, row []float64) {
	switch data := b.rows(i, i+1); b.Kind {
	case Int8:
		setIntegers(As[int8](data), row, b.Unit)
	case Int16:
		setIntegers(As[int16](data), row, b.Unit)
	case Int32:
		setIntegers(As[int32](data), row, b.Unit)
	case Float32:
		floats := As[float32](data)
		for j := range floats {
			floats[j] = float32(row[j])
		}
	case Float64:
		copy(As[float64](data), row)
	}
}

func setIntegers[T int8 | int16 | int32](dst []T, row, unit []float64) {
	row, unit = row[:len(dst)], unit[:len(dst)]
	for j := range dst {
		dst[j] = T(Nearest(row[j] * unit[j]))
	}
}

// Nearest rounds a number below 2⁵¹ to a whole one, far faster than math.Round.
func Nearest(x float64) float64 {
	const noFraction = 3 << 51
	return float64(x+noFraction) - noFraction
}

// rows returns the bytes of rows lo to hi, having checked that the padding follows.
func (b *Numbers) rows(lo, hi int) []byte {
	width := len(b.Unit) * b.Kind.Size()
	if b.Kind != Float64 && hi*width+padding > len(b.Data) {
		panic("linalg: a block of numbers lacks its padding")
	}
	return b.Data[lo*width : hi*width : len(b.Data)]
}

// widen sets dst to rows lo to hi.
func (b *Numbers) widen(dst []float64, lo, hi int) {
	data, size := b.rows(lo, hi), b.Kind.Size()
	for dst = first((hi-lo)*len(b.Unit), dst); len(dst) > 0; {
		n := min(len(dst), len(b.centers))
		kernels.numbers[b.Kind].widen(dst, data, b.centers[:n], b.units)
		dst, data = dst[n:], data[n*size:]
	}
}

// addMul adds the block's rows times x to dst.
func (b *Numbers) addMul(dst, x []float64, k, lo, hi int) {
	cols := len(b.Unit)
	memory, owner := borrow(cols + hi - lo)
	defer owner.release()
	column, product := memory[:cols], memory[cols:]
	for c := range k {
		for j, step := range b.step {
			column[j] = x[j*k+c] * step
		}
		kernels.numbers[b.Kind].dot(product, b.rows(lo, hi), b.shift, column)
		for i, p := range product {
			dst[i*k+c] += p
		}
	}
}

func (b *Numbers) addMulTrans(dst, r []float64, k, lo, hi int) {
	cols := len(b.Unit)
	memory, owner := borrow(cols + hi - lo)
	defer owner.release()
	total, column := memory[:cols], memory[cols:]
	for c := range k {
		clear(total)
		getColumn(column, r, k, c)
		kernels.numbers[b.Kind].add(total, b.rows(lo, hi), b.shift, column)
		for j, step := range b.step {
			dst[j*k+c] += total[j] * step
		}
	}
}

// subset copies some of the columns.
func (b *Numbers) subset(columns []int, rows int, memory Allocator) Numbers {
	if len(columns) == len(b.Unit) {
		return *b
	}
	part := NewNumbers(b.Kind, rows, pick(b.Unit, columns), memory).around(pick(b.center, columns))
	switch b.Kind.Size() {
	case 1:
		copyColumns[int8](&part, b, columns, rows)
	case 2:
		copyColumns[int16](&part, b, columns, rows)
	case 4:
		copyColumns[int32](&part, b, columns, rows)
	default:
		copyColumns[float64](&part, b, columns, rows)
	}
	return part
}

func copyColumns[T element](dst, src *Numbers, columns []int, rows int) {
	to := As[T](dst.rows(0, rows))
	for row := range slices.Chunk(As[T](src.rows(0, rows)), len(src.Unit)) {
		for at, j := range columns {
			to[at] = row[j]
		}
		to = to[len(columns):]
	}
}

func pick[T any, I int | int32](all []T, positions []I) []T {
	picked := make([]T, len(positions))
	for at, j := range positions {
		picked[at] = all[j]
	}
	return picked
}
