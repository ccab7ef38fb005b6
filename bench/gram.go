package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// gramRuns is how often the fast kernels run. One run takes only tens of milliseconds.
const gramRuns = 10

// compareGram times the weighted Gram kernel on one core against dsyrk, which is spared the weights.
func (b *bench) compareGram(ctx context.Context) error {
	const gonumTarget, openBLASTarget = 8, 0.7
	t := newTable("The Gram kernel on one core, in GFLOP/s", "Matrix", "Kedge", "gonum", "Over gonum", "OpenBLAS", "Over OpenBLAS")
	defer t.print()
	for _, shape := range []synthetic{{rows: 200_000, cols: 100}, {rows: 20_000, cols: 500}, {rows: 2000, cols: 2000}} {
		shape.rows = scaled(shape.rows, b.scale)
		log.Printf("Gram matrix of %v", shape)
		ours, gonums := b.timeGram(shape.rows, shape.cols)
		kernel, theirs := "", math.NaN()
		if !b.skipPeers {
			printed, _, err := execute(ctx, python, b.script("gram.py"), strconv.Itoa(shape.rows), strconv.Itoa(shape.cols), strconv.Itoa(gramRuns))
			if err != nil {
				return err
			}
			if _, err := fmt.Sscan(string(printed), &kernel, &theirs); err != nil {
				return fmt.Errorf("reading OpenBLAS's time: %w", err)
			}
			t.note = "OpenBLAS ran its " + kernel + " kernels."
		}
		rate := func(seconds float64) string {
			return figure("%.1f", float64(shape.rows)*float64(shape.cols*(shape.cols+1))/seconds/1e9)
		}
		t.add(shape.String(), rate(ours), rate(gonums), atLeast(gonums/ours, gonumTarget), rate(theirs), atLeast(theirs/ours, openBLASTarget))
	}
	return nil
}

// timeGram returns the seconds that Kedge and gonum take.
func (b *bench) timeGram(rows, cols int) (ours, gonums float64) {
	random := rand.New(rand.NewPCG(1, 2))
	m := &linalg.Dense{Rows: rows, Cols: cols, Data: make([]float64, rows*cols)}
	for e := range m.Data {
		m.Data[e] = random.NormFloat64()
	}
	gram, weights := make([]float64, cols*cols), slices.Repeat([]float64{0.2}, rows)
	ours = leastSeconds(gramRuns, func() { m.AddGram(gram, weights, 0, rows) })
	gonums = leastSeconds(b.repeats, func() {
		gonum.Implementation{}.Dsyrk(blas.Lower, blas.Trans, cols, rows, 1, m.Data, cols, 1, gram, cols)
	})
	return ours, gonums
}

func leastSeconds(runs int, run func()) float64 {
	least := math.Inf(1)
	for range runs {
		start := time.Now()
		run()
		least = min(least, time.Since(start).Seconds())
	}
	return least
}
