package linalg

import (
	"math"
	"slices"
)

type code interface{ uint8 | uint16 | uint32 }

// Codes is a block of text columns, row by row. It stands for an indicator of each of their
// levels: the code c in text column t is a one in column First[t] + c.
type Codes struct {
	// Size is the bytes that one code takes.
	Size  int
	First []int32
	Cols  int
	// Shared says that all text columns have the same levels, as hashed ones do. Ones that meet
	// in a row then add up.
	Shared bool
	Data   []byte
}

// CodeSize returns the fewest bytes that tell so many levels apart.
func CodeSize(levels int) int {
	switch {
	case levels <= math.MaxUint8+1:
		return 1
	case levels <= math.MaxUint16+1:
		return 2
	}
	return 4
}

// NewCodes returns a block for text columns with these numbers of levels, to be filled with Set.
func NewCodes(rows int, levels []int, shared bool, memory Allocator) Codes {
	b := Codes{First: make([]int32, len(levels)), Shared: shared}
	for t, count := range levels {
		if !shared {
			b.First[t] = int32(b.Cols)
		}
		b.Cols, b.Size = int(b.First[t])+count, max(b.Size, CodeSize(count))
	}
	b.Data = makeBytes(memory, rows*len(levels)*b.Size)
	return b
}

// codeKernels work on codes of one size.
type codeKernels struct {
	set    func(dst []byte, row []int32)
	decode func(dst []int32, row []byte, first []int32, offset int32)
	// sum and spread are the products with the rows and with their transpose.
	sum, spread func(dst, x []float64, rows []byte, first []int32, k int)
}

var kernelsBySize = [...]codeKernels{1: kernelsFor[uint8](), 2: kernelsFor[uint16](), 4: kernelsFor[uint32]()}

func kernelsFor[T code]() codeKernels {
	return codeKernels{setCodes[T], decodeCodes[T], sumCoded[T], spreadCoded[T]}
}

// Set stores the codes of row i.
func (b *Codes) Set(i int, row []int32) { kernelsBySize[b.Size].set(b.rows(i, i+1), row) }

func setCodes[T code](dst []byte, row []int32) {
	codes := As[T](dst)
	for t, c := range row[:len(codes)] {
		codes[t] = T(c)
	}
}

func (b *Codes) rows(lo, hi int) []byte {
	width := len(b.First) * b.Size
	return b.Data[lo*width : hi*width]
}

// columns sets the start of dst to the columns of row i's ones, plus an offset.
func (b *Codes) columns(dst []int32, offset int32, i int) {
	kernelsBySize[b.Size].decode(dst, b.rows(i, i+1), b.First, offset)
}

func decodeCodes[T code](dst []int32, row []byte, first []int32, offset int32) {
	codes := As[T](row)
	dst, first = dst[:len(codes)], first[:len(codes)]
	for t, c := range codes {
		dst[t] = offset + first[t] + int32(c)
	}
}

// addMul adds the block's rows times x to dst.
func (b *Codes) addMul(dst, x []float64, k, lo, hi int) {
	kernelsBySize[b.Size].sum(dst, x, b.rows(lo, hi), b.First, k)
}

func sumCoded[T code](dst, x []float64, rows []byte, first []int32, k int) {
	codes, width := As[T](rows), len(first)
	if k > 1 {
		for e, c := range codes {
			kernels.axpy(dst[e/width*k:][:k], 1, x[(int(first[e%width])+int(c))*k:][:k])
		}
		return
	}
	t := 0
	for ; t+4 <= width; t += 4 { // four text columns at a time keep their tables in cache
		f0, f1, f2, f3 := int(first[t]), int(first[t+1]), int(first[t+2]), int(first[t+3])
		for i, at := 0, t; i < len(dst); i, at = i+1, at+width {
			c := codes[at : at+4 : at+4]
			dst[i] += (x[f0+int(c[0])] + x[f1+int(c[1])]) + (x[f2+int(c[2])] + x[f3+int(c[3])])
		}
	}
	for ; t < width; t++ {
		table := x[first[t]:]
		for i := range dst {
			dst[i] += table[codes[i*width+t]]
		}
	}
}

func (b *Codes) addMulTrans(dst, r []float64, k, lo, hi int) {
	kernelsBySize[b.Size].spread(dst, r, b.rows(lo, hi), b.First, k)
}

func spreadCoded[T code](dst, r []float64, rows []byte, first []int32, k int) {
	codes, width := As[T](rows), len(first)
	if k > 1 {
		for e, c := range codes {
			kernels.axpy(dst[(int(first[e%width])+int(c))*k:][:k], 1, r[e/width*k:][:k])
		}
		return
	}
	t := 0
	for ; t+4 <= width; t += 4 {
		f0, f1, f2, f3 := int(first[t]), int(first[t+1]), int(first[t+2]), int(first[t+3])
		for i, at := 0, t; i < len(r); i, at = i+1, at+width {
			c, value := codes[at:at+4:at+4], r[i]
			dst[f0+int(c[0])] += value
			dst[f1+int(c[1])] += value
			dst[f2+int(c[2])] += value
			dst[f3+int(c[3])] += value
		}
	}
	for ; t < width; t++ {
		table := dst[first[t]:]
		for i, value := range r {
			table[codes[i*width+t]] += value
		}
	}
}

// subset recodes the block to the levels that are kept, and sets their places in the result.
// A text column's other levels merge into its first, and one with nothing kept is left out.
func (b *Codes) subset(keep []bool, place []int32, rows int, memory Allocator) Codes {
	var texts, levels []int
	recoded := make([]int32, b.Cols)
	for t := range b.First {
		count := 1
		for j, end := b.Span(t); j < end; j++ {
			if keep[j] {
				recoded[j] = int32(count)
				count++
			}
		}
		if count > 1 {
			texts, levels = append(texts, t), append(levels, count)
		}
	}
	part := NewCodes(rows, levels, b.Shared, memory)
	for at, t := range texts {
		for j, end := b.Span(t); j < end; j++ {
			place[j] = part.First[at] + recoded[j]
		}
	}
	// In a run of rows the look-ups overlap.
	run := max(1, runFloats/len(b.First))
	firsts := slices.Repeat(b.First, run)
	columns, codes := make([]int32, len(firsts)), make([]int32, run*len(texts))
	for lo := 0; lo < rows && len(texts) > 0; lo += run {
		hi := min(lo+run, rows)
		kernelsBySize[b.Size].decode(columns, b.rows(lo, hi), firsts, 0)
		for at, t := range texts {
			for i := range hi - lo {
				codes[i*len(texts)+at] = recoded[columns[i*len(b.First)+t]]
			}
		}
		kernelsBySize[part.Size].set(part.rows(lo, hi), codes)
	}
	return part
}

// Span returns the range of columns that a text column's levels have.
func (b *Codes) Span(t int) (lo, hi int) {
	if b.Shared || t == len(b.First)-1 {
		return int(b.First[t]), b.Cols
	}
	return int(b.First[t]), int(b.First[t+1])
}
