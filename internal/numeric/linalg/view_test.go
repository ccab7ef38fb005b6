package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// randomCompact returns a matrix with blocks of every sort, and the same as a Dense.
func randomCompact(random *rand.Rand, rows, width int, manyLevels int) (*Compact, *Dense) {
	m, plain := &Compact{Rows: rows}, make([][]float64, rows)
	for _, kind := range []Kind{Int8, Int16, Int32, Float32, Float64} {
		unit := slices.Repeat([]float64{1}, 1+random.IntN(width))
		if kind <= Int32 {
			unit[0] = 100
		}
		block := NewNumbers(kind, rows, unit, nil)
		for i := range rows {
			for _, u := range unit {
				plain[i] = append(plain[i], float64(random.IntN(256)-128)/u)
			}
			block.Set(i, plain[i][len(plain[i])-len(unit):])
		}
		m.Numbers = append(m.Numbers, block)
	}
	for b, levels := range [][]int{{1, 2, 7, 3, 2, 5}, {manyLevels, 3}, {4, 4, 4}} {
		block := NewCodes(rows, levels, b == 2, nil)
		for i := range rows {
			codes, ones := make([]int32, len(levels)), make([]float64, block.Cols)
			for t, count := range levels {
				codes[t] = int32(count - 1 - random.IntN(min(count, 9)))
				ones[block.First[t]+codes[t]]++
			}
			block.Set(i, codes)
			plain[i] = append(plain[i], ones...)
		}
		m.Codes = append(m.Codes, block)
	}
	return m, &Dense{Rows: rows, Cols: len(plain[0]), Data: slices.Concat(plain...)}
}

// requireSameMatrix compares every product over some of the rows, and the rows themselves.
func requireSameMatrix(t *testing.T, random *rand.Rand, got Matrix, want *Dense) {
	t.Helper()
	lo, hi, n := 1, want.Rows, want.Cols
	results := func(m Matrix, seed uint64) map[string][]float64 {
		random, all := rand.New(rand.NewPCG(seed, 0)), map[string][]float64{}
		for _, k := range []int{1, 3} {
			x, r := normals(random, n*k), normals(random, (hi-lo)*k)
			product, trans, squares := slices.Clone(r), slices.Clone(x), slices.Clone(x)
			m.Mul(product, x, k, lo, hi)
			m.AddMulTrans(trans, r, k, lo, hi)
			m.AddSquaresTrans(squares, r, k, lo, hi)
			all[fmt.Sprint("Mul ", k)], all[fmt.Sprint("AddMulTrans ", k)], all[fmt.Sprint("AddSquaresTrans ", k)] = product, trans, squares
		}
		if n < 1000 {
			all["AddGram"] = normals(random, n*n)
			m.AddGram(all["AddGram"], append(normals(random, hi-lo-1), 0), lo, hi)
			MirrorLower(all["AddGram"], n)
		}
		all["Row"] = make([]float64, n)
		index, value := ViewOf(m).Row(hi - 1)
		for e, j := range index {
			all["Row"][j] = value[e]
		}
		return all
	}
	seed := random.Uint64()
	found := results(got, seed)
	for name, expected := range results(want, seed) {
		for i, x := range expected {
			if !(math.Abs(found[name][i]-x) <= 1e-9*(1+math.Abs(x))) {
				t.Fatalf("%s of %d × %d: entry %d is %v, want %v", name, want.Rows, n, i, found[name][i], x)
			}
		}
	}
}

func TestCompactMatchesDense(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		for _, shape := range [][3]int{{2, 1, 2}, {10, 4, 256}, {19, 9, 257}, {40, 35, 5}, {2*maxDepth + 3, 3, 9}, {4, 17, 1<<16 + 1}} {
			compact, dense := randomCompact(random, shape[0], shape[1], shape[2])
			requireSameMatrix(t, random, compact, dense)
		}
	})
}

func TestViewsScaleAndSelectWithoutChangingTheRows(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		for _, share := range []float64{0.02, 0.3, 0.6, 0.97, 1} {
			compact, table := randomCompact(random, 21, 6, 40)
			full, sparse := randomPair(random, 21, 50, 1)
			thin, thinSparse := randomPair(random, 21, 50, 0.1)
			numbers, _, _ := compact.shape()
			for _, c := range []struct {
				stored   Matrix
				plain    *Dense
				centered int
			}{{compact, table, numbers}, {sparse, full, 9}, {full, full, 50}, {thinSparse, thin, 0}} {
				center, scale := normals(random, c.plain.Cols), normals(random, c.plain.Cols)
				clear(center[c.centered:])
				columns := slices.DeleteFunc(Sequence(c.plain.Cols), func(j int32) bool { return j != 3 && random.Float64() > share })
				want := &Dense{Rows: c.plain.Rows, Cols: len(columns)}
				for row := range slices.Chunk(c.plain.Data, c.plain.Cols) {
					for _, j := range columns {
						want.Data = append(want.Data, (row[j]-center[j])*scale[j])
					}
				}
				requireSameMatrix(t, random, ViewOf(c.stored).Standardized(center, scale, nil).Select(columns, nil), want)
				requireSameMatrix(t, random, c.stored, c.plain)
			}
		}
	})
}

func TestReplacedColumnsTakeThePlacesOfTheOld(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	compact, table := randomCompact(random, 9, 3, 5)
	thin, sparse := randomPair(random, 9, 30, 0.2)
	with, _ := randomPair(random, 9, 2, 1)
	for stored, want := range map[Matrix]*Dense{compact: table, sparse: thin} {
		for i := range want.Rows {
			want.Data[i*want.Cols+20], want.Data[i*want.Cols+1] = with.Data[2*i], with.Data[2*i+1]
		}
		requireSameMatrix(t, random, ViewOf(stored).Replaced([]int32{20, 1}, with, nil), want)
	}
}

func TestCentringLosesNoDigits(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, _ *rand.Rand) {
		const far = 1 << 52
		times, constant := NewNumbers(Float64, 2, []float64{1}, nil), NewNumbers(Int8, 2, []float64{100}, nil)
		for i, x := range []float64{far + 1, far + 3} {
			times.Set(i, []float64{x})
			constant.Set(i, []float64{0.07})
		}
		view := ViewOf(&Compact{Rows: 2, Numbers: []Numbers{times, constant}}).Standardized([]float64{far + 2, 0.07}, []float64{1, 1}, nil)
		product, trans, gram := make([]float64, 2), make([]float64, 2), make([]float64, 4)
		view.Mul(product, []float64{0.1, 1e9}, 1, 0, 2)
		view.AddMulTrans(trans, []float64{0.1, 0.2}, 1, 0, 2)
		view.AddGram(gram, []float64{1, 4}, 0, 2)
		if got, want := slices.Concat(product, trans, gram), []float64{-0.1, 0.1, 0.1, 0, 5, 0, 0, 0}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestOccupiedLeavesOutAbsentLevels(t *testing.T) {
	codes := NewCodes(2, []int{4}, false, nil)
	codes.Set(0, []int32{3})
	view := NewView(&Compact{Rows: 2, Numbers: []Numbers{NewNumbers(Int8, 2, []float64{1}, nil)}, Codes: []Codes{codes}}, []int32{2, 3, 4, 0})
	if got := view.Occupied(); !slices.Equal(got, []int32{2, 3}) {
		t.Errorf("got %v", got)
	}
}
