package linalg

import "golang.org/x/sys/cpu"

//go:generate go run -C gen . -pkg linalg -out ../simd_amd64.s -stubs ../simd_amd64.go

// supportedKernels lists the sets that this processor can run, slowest first.
func supportedKernels() []kernelSet {
	sets := []kernelSet{portable}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, avx2)
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL && cpu.X86.HasBMI2 {
		sets = append(sets, avx512)
	}
	return sets
}

var avx2 = kernelSet{
	name: "avx2", panelWidth: 4,
	dot: dotAVX2, sum: sumAVX2, axpy: axpyAVX2,
	exp: expAVX2, log: logAVX2, log1p: log1pAVX2,
	dotRows: dotRowsAVX2, addRows: addRowsAVX2,
	dotSparseRows: dotSparseRowsAVX2, addSparseRows: addSparseRowsAVX2,
	gather: gatherAVX2, scatter: scatterAVX2, addOnes: addOnesAVX2,
	pack: packAVX2, addStrip: addStripAVX2,
	numbers: [...]numberKernels{
		Int8:    {dotInt8AVX2, addInt8AVX2, widenInt8AVX2},
		Int16:   {dotInt16AVX2, addInt16AVX2, widenInt16AVX2},
		Int32:   {dotInt32AVX2, addInt32AVX2, widenInt32AVX2},
		Float32: {dotFloat32AVX2, addFloat32AVX2, widenFloat32AVX2},
		Float64: {dotFloat64AVX2, addFloat64AVX2, widenFloat64AVX2},
	},
}

var avx512 = kernelSet{
	name: "avx512", panelWidth: 8,
	dot: dotAVX512, sum: sumAVX512, axpy: axpyAVX512,
	exp: expAVX512, log: logAVX512, log1p: log1pAVX512,
	dotRows: dotRowsAVX512, addRows: addRowsAVX512,
	dotSparseRows: dotSparseRowsAVX2, addSparseRows: addSparseRowsAVX2,
	gather: gatherAVX512, scatter: scatterAVX512, addOnes: addOnesAVX2,
	pack: packAVX512, addStrip: addStripAVX512,
	numbers: [...]numberKernels{
		Int8:    {dotInt8AVX512, addInt8AVX512, widenInt8AVX512},
		Int16:   {dotInt16AVX512, addInt16AVX512, widenInt16AVX512},
		Int32:   {dotInt32AVX512, addInt32AVX512, widenInt32AVX512},
		Float32: {dotFloat32AVX512, addFloat32AVX512, widenFloat32AVX512},
		Float64: {dotFloat64AVX512, addFloat64AVX512, widenFloat64AVX512},
	},
}
