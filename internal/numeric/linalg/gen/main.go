// Command gen writes the assembly kernels of package linalg. Each kernel is described once,
// and emitted for both AVX2 and AVX-512. What each must do is stated on linalg's kernelSet.
//
// It is a module of its own so that Kedge does not depend on avo. Run it with go generate in
// the parent folder.
package main

import . "github.com/mmcloughlin/avo/build"

func main() {
	for _, s := range []isa{avx2, avx512} {
		s.dot()
		s.sum()
		s.axpy()
		s.exp()
		s.log()
		s.log1p()
		s.dotRows()
		s.addRows()
		s.gather()
		s.scatter()
		s.pack()
		s.addStrip()
		for _, e := range []element{int8s, int16s, int32s, float32s, float64s} {
			s.dotNumbers(e)
			s.addNumbers(e)
			s.widenNumbers(e)
		}
	}
	// These are scalar, and serve both instruction sets.
	avx2.dotSparseRows()
	avx2.addSparseRows()
	avx2.addOnes()
	Generate()
}
