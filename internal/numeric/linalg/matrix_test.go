package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// awkward sizes straddle every vector, tile and chunk boundary.
var awkward = []int{0, 1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 16, 17, 23, 24, 25, 31, 32, 33, 49, 101, 193, 203}

// eachKernelSet runs a test with every set of kernels that this processor supports.
func eachKernelSet(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	t.Helper()
	defer func(chosen kernelSet) { kernels = chosen }(kernels)
	for _, kernels = range supportedKernels() {
		t.Run(kernels.name, func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

func normals(random *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}

func requireClose(t *testing.T, what string, got, want []float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= 1e-11*(1+math.Abs(want[i]))) {
			t.Fatalf("%s: entry %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

// randomPair returns one matrix in both forms, with the given share of its entries set.
func randomPair(random *rand.Rand, rows, cols int, density float64) (*Dense, *Sparse) {
	dense := &Dense{Rows: rows, Cols: cols, Data: make([]float64, rows*cols)}
	sparse := &Sparse{Rows: rows, Cols: cols, Start: []int{0}}
	for i := range rows {
		for j := range cols {
			if random.Float64() < density {
				v := random.NormFloat64()
				dense.Data[i*cols+j] = v
				sparse.Index, sparse.Value = append(sparse.Index, int32(j)), append(sparse.Value, v)
			}
		}
		sparse.Start = append(sparse.Start, len(sparse.Index))
	}
	return dense, sparse
}

func TestProductsMatchTheirDefinitions(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		for _, cols := range awkward {
			for _, k := range []int{1, 2, 3, 8, 13, 20, 24, 27} {
				lo, rows := random.IntN(3), random.IntN(45)
				dense, sparse := randomPair(random, lo+rows+random.IntN(2), cols, 0.6)
				x, r := normals(random, cols*k), normals(random, rows*k)
				product, trans, squares := make([]float64, rows*k), slices.Clone(x), slices.Clone(x)
				for e, v := range dense.block(lo, lo+rows) {
					for c := range k {
						perRow, perCol := e/cols*k+c, e%cols*k+c
						product[perRow] += v * x[perCol]
						trans[perCol] += v * r[perRow]
						squares[perCol] += v * v * r[perRow]
					}
				}
				for _, m := range []Matrix{dense, sparse} {
					check := func(name string, f func(dst, v []float64, k, lo, hi int), start, v, want []float64) {
						got := slices.Clone(start)
						f(got, v, k, lo, lo+rows)
						requireClose(t, fmt.Sprintf("%T.%s, %d × %d, k = %d", m, name, rows, cols, k), got, want)
					}
					check("Mul", m.Mul, r, x, product)
					check("AddMulTrans", m.AddMulTrans, x, r, trans)
					check("AddSquaresTrans", m.AddSquaresTrans, x, r, squares)
				}
			}
		}
	})
}

func TestGramMatchesItsDefinition(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		for _, cols := range awkward {
			for _, rows := range []int{0, 1, 7, 3 * maxDepth / (1 + cols/50)} {
				dense, sparse := randomPair(random, 1+rows, cols, 0.6)
				start, weights := normals(random, cols*cols), normals(random, rows)
				for i := 3; i < rows; i += 9 {
					weights[i] = 0
				}
				want := slices.Clone(start)
				for i, w := range weights {
					_, row := dense.Row(1 + i)
					for j, v := range row {
						axpyPortable(want[j*cols:][:j+1], w*v, row)
					}
				}
				MirrorLower(want, cols)
				for _, m := range []Matrix{dense, sparse} {
					got := slices.Clone(start)
					m.AddGram(got, weights, 1, 1+rows)
					MirrorLower(got, cols)
					requireClose(t, fmt.Sprintf("%T, %d × %d", m, rows, cols), got, want)
				}
			}
		}
	})
}

func TestLongRangesAreSplitWithoutLoss(t *testing.T) {
	const cols = 1001
	rows := rowsPerCall(cols) + 3
	m := &Dense{Rows: rows, Cols: cols, Data: slices.Repeat([]float64{1}, rows*cols)}
	product, trans := make([]float64, rows), make([]float64, cols)
	m.Mul(product, m.Data[:cols], 1, 0, rows)
	m.AddMulTrans(trans, product, 1, 0, rows)
	requireClose(t, "AᵀA·1", trans, slices.Repeat([]float64{float64(rows * cols)}, cols))
}

func TestBitsDependOnNeitherAlignmentNorPlaceInTheBlock(t *testing.T) {
	const rows, cols = 37, 29
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		data, x := normals(random, rows*cols), normals(random, cols)
		results := func(shift int) []float64 {
			shifted := func(v []float64) []float64 { return append(make([]float64, shift), v...)[shift:] }
			m := &Dense{Rows: rows, Cols: cols, Data: shifted(data)}
			r, trans, gram := shifted(make([]float64, rows)), shifted(x), shifted(make([]float64, cols*cols))
			m.Mul(r, shifted(x), 1, 0, shift)
			m.Mul(r[shift:], shifted(x), 1, shift, rows)
			m.AddMulTrans(trans, r, 1, 0, rows)
			m.AddGram(gram, r, 0, rows)
			return slices.Concat(r, trans, gram, []float64{Sum(gram), Dot(gram, gram)})
		}
		for shift := 1; shift < lineFloats; shift++ {
			if !slices.Equal(results(shift), results(0)) {
				t.Errorf("a shift of %d floats changed the result", shift)
			}
		}
	})
}

func TestBlockRowsIsUsableForAnyShape(t *testing.T) {
	for _, m := range []Matrix{&Dense{}, &Sparse{}, &Dense{Rows: 9, Cols: 1e6}, &Dense{Rows: 1e6, Cols: 1}} {
		if rows := BlockRows(m); rows < 1 || rows > maxBlockRows {
			t.Errorf("BlockRows(%+v) = %d", m, rows)
		}
	}
}
