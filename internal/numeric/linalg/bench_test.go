package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
)

// race runs ours and a baseline in turn, reports how many times faster ours is under the
// given unit, and returns its time. Each counts its best run, which a busy machine disturbs least.
func race(b *testing.B, unit string, ours, baseline func()) (nanoseconds float64) {
	b.Helper()
	best := [2]float64{math.Inf(1), math.Inf(1)}
	for b.Loop() {
		for i, run := range []func(){ours, baseline} {
			start := time.Now()
			run()
			best[i] = min(best[i], float64(time.Since(start)))
		}
	}
	b.ReportMetric(best[0], "ns/op")
	b.ReportMetric(best[1]/best[0], unit)
	return best[0]
}

// againstPortable races a function against itself on the portable kernels.
func againstPortable(b *testing.B, run func()) (nanoseconds float64) {
	b.Helper()
	return race(b, "×portable", run, func() {
		defer func(chosen kernelSet) { kernels = chosen }(kernels)
		kernels = portable
		run()
	})
}

func randomDense(rows, cols int) *Dense {
	return &Dense{Rows: rows, Cols: cols, Data: normals(rand.New(rand.NewPCG(1, 2)), rows*cols)}
}

func randomSparse(rows, cols, perRow int) *Sparse {
	random := rand.New(rand.NewPCG(1, 2))
	m := &Sparse{Rows: rows, Cols: cols, Start: []int{0}, Value: normals(random, rows*perRow)}
	for range rows {
		for e := range perRow {
			m.Index = append(m.Index, int32(e*(cols/perRow)+random.IntN(cols/perRow)))
		}
		m.Start = append(m.Start, len(m.Index))
	}
	return m
}

// BenchmarkGram compares with gonum's Dsyrk, which runs on one core and is spared the weights.
func BenchmarkGram(b *testing.B) {
	for _, size := range [][2]int{{200_000, 100}, {10_000, 500}, {1000, 2000}} {
		rows, cols := size[0], size[1]
		b.Run(fmt.Sprintf("%dx%d", rows, cols), func(b *testing.B) {
			m, gram, weights := randomDense(rows, cols), make([]float64, cols*cols), slices.Repeat([]float64{0.2}, rows)
			elapsed := race(b, "×gonum", func() { m.AddGram(gram, weights, 0, rows) }, func() {
				gonum.Implementation{}.Dsyrk(blas.Lower, blas.Trans, cols, rows, 1, m.Data, cols, 1, gram, cols)
			})
			b.ReportMetric(float64(rows*cols*(cols+1))/elapsed, "GFLOP/s")
		})
	}
}

// gradientPass returns a function that computes AᵀA·x block by block, as a fit does.
func gradientPass(m Matrix, k int) func() {
	rows, cols := m.Dims()
	block := BlockRows(m)
	x, gradient, r := slices.Repeat([]float64{1}, cols*k), make([]float64, cols*k), make([]float64, block*k)
	return func() {
		for lo := 0; lo < rows; lo += block {
			hi := min(lo+block, rows)
			m.Mul(r, x, k, lo, hi)
			m.AddMulTrans(gradient, r, k, lo, hi)
		}
	}
}

// BenchmarkDensePass compares both products with merely reading the matrix once.
func BenchmarkDensePass(b *testing.B) {
	for _, size := range [][3]int{{600_000, 101, 1}, {4_000_000, 15, 1}, {30_000, 2001, 1}, {100_000, 101, 10}} {
		rows, cols, k := size[0], size[1], size[2]
		b.Run(fmt.Sprintf("%dx%d,k=%d", rows, cols, k), func(b *testing.B) {
			m := randomDense(rows, cols)
			elapsed := race(b, "×read", gradientPass(m, k), func() { Sum(m.Data) })
			b.ReportMetric(float64(floatBytes*m.Stored())/elapsed, "GB/s")
		})
	}
}

func BenchmarkSparsePass(b *testing.B) {
	for _, size := range [][4]int{{32_000, 124, 15, 1}, {200_000, 50_000, 60, 1}, {16_000, 62_000, 80, 20}, {2000, 180, 45, 3}} {
		rows, cols, perRow, k := size[0], size[1], size[2], size[3]
		b.Run(fmt.Sprintf("%dx%d,k=%d", rows, cols, k), func(b *testing.B) {
			m := randomSparse(rows, cols, perRow)
			b.ReportMetric(againstPortable(b, gradientPass(m, k))/float64(m.Stored()), "ns/entry")
		})
	}
}

func BenchmarkSparseGram(b *testing.B) {
	const rows, cols = 32_000, 124
	m, gram, weights := randomSparse(rows, cols, 15), make([]float64, cols*cols), slices.Repeat([]float64{0.2}, rows)
	for b.Loop() {
		m.AddGram(gram, weights, 0, rows)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
}

func BenchmarkCholesky(b *testing.B) {
	for _, n := range []int{50, 124, 500, 2000, 4000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			var factor Cholesky
			a := positiveDefinite(rand.New(rand.NewPCG(1, 2)), n)
			b.ReportMetric(float64(n*n*n)/3/againstPortable(b, func() { factor.Factor(a, n) }), "GFLOP/s")
		})
	}
}

func BenchmarkElementary(b *testing.B) {
	x, dst := normals(rand.New(rand.NewPCG(1, 2)), maxBlockRows), make([]float64, maxBlockRows)
	Exp(x, x)
	for name, f := range map[string]func(dst, x []float64){"Exp": Exp, "Log": Log, "Log1p": Log1p} {
		b.Run(name, func(b *testing.B) {
			b.ReportMetric(againstPortable(b, func() { f(dst, x) })/maxBlockRows, "ns/entry")
		})
	}
}
