//go:build !race

// Under the race detector a sync.Pool drops items on purpose.

package linalg

import (
	"math/rand/v2"
	"testing"
)

func TestRepeatedWorkAllocatesNothing(t *testing.T) {
	const n = 40
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		dense, sparse := randomPair(random, n, n, 0.5)
		a, x, dst := positiveDefinite(random, n), normals(random, n*n), make([]float64, n*n)
		var factor Cholesky
		allocations := testing.AllocsPerRun(10, func() {
			for _, m := range []Matrix{dense, sparse} {
				for _, k := range []int{1, 3} {
					m.Mul(dst, x, k, 0, n)
					m.AddMulTrans(dst, x, k, 0, n)
					m.AddSquaresTrans(dst, x, k, 0, n)
				}
				m.AddGram(dst, x, 0, n)
			}
			factor.Factor(a, n)
			factor.Solve(dst, x)
		})
		if allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}
