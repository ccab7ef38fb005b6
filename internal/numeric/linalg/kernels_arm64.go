package linalg

// supportedKernels lists the sets that this processor can run, slowest first. Every arm64
// processor has NEON.
func supportedKernels() []kernelSet { return []kernelSet{portable, neon()} }

// neon keeps the portable kernels for sparse rows, since it has no instruction that gathers.
func neon() kernelSet {
	set := portable
	set.name, set.panelWidth = "neon", 4
	set.dot, set.sum, set.axpy = dotNEON, sumNEON, axpyNEON
	set.exp, set.log, set.log1p = expNEON, logNEON, log1pNEON
	set.dotRows, set.addRows = dotRowsNEON, addRowsNEON
	set.pack, set.addStrip = packNEON, addStripNEON
	set.numbers[Int8] = numberKernels{dotInt8NEON, addInt8NEON, widenInt8NEON}
	set.numbers[Int16] = numberKernels{dotInt16NEON, addInt16NEON, widenInt16NEON}
	set.numbers[Int32] = numberKernels{dotInt32NEON, addInt32NEON, widenInt32NEON}
	set.numbers[Float32] = numberKernels{dotFloat32NEON, addFloat32NEON, widenFloat32NEON}
	set.numbers[Float64] = numberKernels{dotFloat64NEON, addFloat64NEON, widenFloat64NEON}
	return set
}
