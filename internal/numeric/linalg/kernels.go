package linalg

import "os"

//go:generate go run -C gen ./neon

// kernelSet is the inner loops for one instruction set. Kernels check no bounds: the length
// of the first slice sets the width of the work, and callers see to it that the rest suffice.
type kernelSet struct {
	name string
	// panelWidth is the number of columns in a packed panel; see rankUpdate.
	panelWidth int

	dot             func(x, y []float64) float64
	sum             func(x []float64) float64
	axpy            func(dst []float64, a float64, x []float64)
	exp, log, log1p func(dst, x []float64)

	// dotRows sets dst[i] to the product of x with the row that starts at a[i*stride].
	dotRows func(dst, a []float64, stride int, x []float64)
	// addRows adds to dst, for each i, r[i] times the row that starts at a[i*stride].
	addRows func(dst, a []float64, stride int, r []float64)

	// numbers has the kernels for each Kind of block.
	numbers [Float64 + 1]numberKernels

	// dotSparseRows and addSparseRows do the same for rows in the form of Sparse.
	dotSparseRows func(dst, x []float64, start []int, index []int32, value []float64)
	addSparseRows func(r, dst []float64, start []int, index []int32, value []float64)

	// gather sets dst to the sum of value[e] times row index[e] of x, whose rows are as long as dst.
	gather func(dst, x []float64, index []int32, value []float64)
	// scatter adds value[e] times r to row index[e] of dst, whose rows are as long as r.
	scatter func(r, dst []float64, index []int32, value []float64)

	// addOnes adds w times a row's outer product to the rows of the n × n gram where it has a
	// one. The row begins with the numbers, and its ones are in ascending order.
	addOnes func(ones []int32, gram []float64, n int, w float64, numbers []float64)

	// pack cuts scale times row into pieces of panelWidth, the last padded with zeros, and
	// stores them step apart in dst.
	pack func(row, dst []float64, step int, scale float64)
	// addStrip adds sign·aᵀb to the panelWidth rows that start stride apart in c. Here a is
	// one panel and b is count panels that start step apart, all of depth rows.
	addStrip func(c []float64, stride int, a, b []float64, step, count, depth int, sign float64)
}

// The sparse kernels have these forms, whichever of their two vectors they write.
type (
	sparseRowsKernel func(perRow, perColumn []float64, start []int, index []int32, value []float64)
	sparseRowKernel  func(outputs, perColumn []float64, index []int32, value []float64)
)

// numberKernels work on rows of one Kind, which have an entry for each of center.
type numberKernels struct {
	// dot and add are dotRows and addRows for the rows less the centres.
	dot, add func(dst []float64, a []byte, center, x []float64)
	// widen sets dst to a/unit − center, for one row. Floats have a unit of 1.
	widen func(dst []float64, a []byte, center, unit []float64)
}

// kernels is the set in use.
var kernels = chooseKernels(supportedKernels(), os.Getenv("KEDGE_KERNEL"))

// chooseKernels returns the set named limit or, failing that, the last and fastest.
func chooseKernels(supported []kernelSet, limit string) kernelSet {
	for _, set := range supported {
		if set.name == limit {
			return set
		}
	}
	return supported[len(supported)-1]
}

// Kernel names the instruction set in use: portable, avx2, avx512 or neon.
func Kernel() string { return kernels.name }
