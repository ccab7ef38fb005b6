package dataset

import (
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	maxStripes = 64
	// A stripe has enough entries to be worth a goroutine, and enough rows that a result
	// for each of its columns is small beside it.
	stripeEntries = 1 << 18
	stripeRows    = 256
)

// stripeCount depends on the data alone, so sums by stripe have the same bits on any machine.
func stripeCount(rows, entries int) int {
	return max(1, min(maxStripes, entries/stripeEntries, rows/stripeRows))
}

// inStripes calls do for each of stripeCount ranges of rows, on all cores.
func inStripes(rows, entries int, do func(stripe, lo, hi int)) {
	stripes := stripeCount(rows, entries)
	eachOnCores(stripes, func(s int) { do(s, rows*s/stripes, rows*(s+1)/stripes) })
}

// eachOnCores calls do for 0 to n − 1, on all cores.
func eachOnCores(n int, do func(i int)) {
	var taken atomic.Int64
	work := func() {
		for i := int(taken.Add(1)) - 1; i < n; i = int(taken.Add(1)) - 1 {
			do(i)
		}
	}
	var others sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}
