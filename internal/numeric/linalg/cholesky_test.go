package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// positiveDefinite returns a full symmetric matrix whose diagonal outweighs its random part.
func positiveDefinite(random *rand.Rand, n int) []float64 {
	a := normals(random, n*n)
	for i := range n {
		a[i*n+i] = 5 + 3*math.Sqrt(float64(n))
	}
	MirrorLower(a, n)
	return a
}

func TestCholeskySolves(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		var factor Cholesky
		for _, n := range append([]int{2*maxDepth + 21}, awkward...) {
			a, want, x := positiveDefinite(random, n), normals(random, n), make([]float64, n)
			MulSym(x, a, want)
			for i := range n {
				for j := i + 1; j < n; j++ {
					a[i*n+j] = math.Inf(1)
				}
			}
			before := slices.Clone(a)
			if !factor.Factor(a, n) {
				t.Fatalf("a positive definite matrix of order %d was refused", n)
			}
			if !slices.Equal(a, before) {
				t.Fatalf("Factor changed its argument of order %d", n)
			}
			factor.Solve(x, x)
			requireClose(t, fmt.Sprint("order ", n), x, want)
		}
	})
}

func TestCholeskyRefusesWhatIsNotPositiveDefinite(t *testing.T) {
	const n = 70
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		var factor Cholesky
		for _, entry := range []struct {
			row, col int
			value    float64
		}{{0, 0, 0}, {n - 1, n - 1, -1}, {40, 3, 1e3}, {20, 19, math.NaN()}, {33, 33, math.Inf(1)}} {
			a := positiveDefinite(random, n)
			if !factor.Factor(a, n) {
				t.Fatal("a positive definite matrix was refused")
			}
			a[entry.row*n+entry.col] = entry.value
			if factor.Factor(a, n) {
				t.Errorf("a matrix with the entry %+v was accepted", entry)
			}
		}
	})
}

func TestMirrorLower(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range awkward {
		before := normals(random, n*n)
		a := slices.Clone(before)
		MirrorLower(a, n)
		for e, v := range a {
			if i, j := e/n, e%n; v != before[max(i, j)*n+min(i, j)] {
				t.Fatalf("order %d: entry (%d, %d) is not from the lower triangle", n, i, j)
			}
		}
	}
}
