package ldl

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// symmetric is a matrix under construction, as a map for each row.
type symmetric []map[int]float64

func newSymmetric(n int) symmetric {
	s := make(symmetric, n)
	for i := range s {
		s[i] = map[int]float64{}
	}
	return s
}

func (s symmetric) set(i, j int, v float64) { s[i][j], s[j][i] = v, v }

func (s symmetric) analyze(tb testing.TB) *Factor {
	tb.Helper()
	return s.analyzeBordered(tb, 0)
}

func (s symmetric) analyzeBordered(tb testing.TB, border int) *Factor {
	tb.Helper()
	a := &linalg.Sparse{Rows: len(s), Cols: len(s), Start: []int{0}}
	for _, row := range s {
		for _, j := range slices.Sorted(maps.Keys(row)) {
			a.Index, a.Value = append(a.Index, int32(j)), append(a.Value, row[j])
		}
		a.Start = append(a.Start, len(a.Index))
	}
	f, err := AnalyzeBordered(a, border)
	if err != nil {
		tb.Fatal(err)
	}
	return f
}

// grid returns the five-point Laplacian on a square.
func grid(side int) symmetric {
	s := newSymmetric(side * side)
	for i := range s {
		s.set(i, i, 4)
		if i%side > 0 {
			s.set(i, i-1, -1)
		}
		if i >= side {
			s.set(i, i-side, -1)
		}
	}
	return s
}

func TestSolvesQuasiDefiniteSystems(t *testing.T) {
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		n, m := 1+r.IntN(120), 1+r.IntN(60)
		s := newSymmetric(n + m)
		for range r.IntN(6 * (n + m)) {
			s.set(r.IntN(n), n+r.IntN(m), r.NormFloat64())
		}
		for j := range n * r.IntN(2) {
			s.set(j, n, r.NormFloat64())
		}
		f := s.analyze(t)
		for range 2 {
			shift, x := make([]float64, n+m), make([]float64, n+m)
			for i := range shift {
				shift[i], x[i] = math.Copysign(0.01+r.Float64(), float64(n-1-i)), r.NormFloat64()
			}
			if miss := solveError(t, s, f, shift, x); !(miss < 1e-9) {
				t.Fatalf("seed %d: the solution is off by %g", seed, miss)
			}
		}
	}
}

func TestHalvesOfASolveMeetInTheSchurComplement(t *testing.T) {
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 0))
		n, m := 1+r.IntN(120), 1+r.IntN(60)
		border, s := r.IntN(n+1), newSymmetric(n+m)
		for range r.IntN(6 * (n + m)) {
			s.set(r.IntN(n), n+r.IntN(m), r.NormFloat64())
		}
		shift, want, b := make([]float64, n+m), make([]float64, n+m), make([]float64, n+m)
		for i := range want {
			if want[i] = r.NormFloat64(); i >= border {
				shift[i] = math.Copysign(0.01+r.Float64(), float64(n-1-i))
			}
		}
		for i, row := range s {
			b[i] = shift[i] * want[i]
			for j, v := range row {
				b[i] += v * want[j]
			}
		}
		first := s.analyzeBordered(t, border)
		f := first.Like(first.a)
		if err := f.Refactor(t.Context(), shift); err != nil {
			t.Fatal(err)
		}
		product := make([]float64, border)
		f.Complement(func(row, column int, value float64) {
			if product[row] += value * want[column]; row != column {
				product[column] += value * want[row]
			}
		})
		half, x := make([]float64, n+m), make([]float64, n+m)
		reduced := f.Forward(half, b)
		if !floats.EqualApprox(reduced, product, 1e-8) {
			t.Fatalf("seed %d: the complement gives %v, and the right-hand side is %v", seed, product, reduced)
		}
		copy(reduced, want)
		if f.Backward(x, half); !floats.EqualApprox(x[border:], want[border:], 1e-8) {
			t.Fatalf("seed %d: got %v, want %v", seed, x[border:], want[border:])
		}
	}
}

func solveError(t *testing.T, s symmetric, f *Factor, shift, x []float64) (worst float64) {
	t.Helper()
	if err := f.Refactor(t.Context(), shift); err != nil {
		t.Fatal(err)
	}
	b := make([]float64, len(x))
	for i, row := range s {
		b[i] = shift[i] * x[i]
		for j, v := range row {
			b[i] += v * x[j]
		}
	}
	f.Solve(b)
	for i := range b {
		worst = max(worst, math.Abs(b[i]-x[i]))
	}
	return worst
}

func TestOrderLimitsFill(t *testing.T) {
	const n = 3600
	tree, arrow, r := newSymmetric(n), newSymmetric(n), rand.New(rand.NewPCG(1, 0))
	for i := 1; i < n; i++ {
		tree.set(i, r.IntN(i), 1)
		arrow.set(i, 0, 1)
	}
	for name, c := range map[string]struct {
		matrix  symmetric
		ceiling int
	}{
		"a tree has no fill":                                  {tree, n - 1},
		"a dense row has no fill":                             {arrow, n - 1},
		"a grid has a third of the fill of its natural order": {grid(60), 60 * n / 3},
	} {
		if entries := len(c.matrix.analyze(t).index); entries > c.ceiling {
			t.Errorf("%s: %d entries, want at most %d", name, entries, c.ceiling)
		}
	}
}

func TestFailedFactorisationCanBeRepeated(t *testing.T) {
	s := grid(5)
	s.set(7, 7, -9)
	f, ones := s.analyze(t), slices.Repeat([]float64{1}, len(s))
	if pivot, ok := errors.AsType[*PivotError](f.Refactor(t.Context(), ones)); !ok || pivot.Row != 7 {
		t.Errorf("got %v, want a wrong pivot in row 7", pivot)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.Refactor(ended, ones); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	if miss := solveError(t, s, f, slices.Repeat([]float64{20}, len(s)), ones); !(miss < 1e-12) {
		t.Errorf("the solution is off by %g", miss)
	}
}

func BenchmarkGrid(b *testing.B) {
	s := grid(200)
	f, ones := s.analyze(b), slices.Repeat([]float64{1}, len(s))
	b.Run("order", func(b *testing.B) {
		for b.Loop() {
			minimumDegree(f.a, 0)
		}
	})
	b.Run("refactor", func(b *testing.B) {
		for b.Loop() {
			if err := f.Refactor(b.Context(), ones); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("solve", func(b *testing.B) {
		x := make([]float64, len(s))
		for b.Loop() {
			copy(x, ones)
			f.Solve(x)
		}
	})
}
