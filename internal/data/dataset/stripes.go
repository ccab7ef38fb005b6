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

// drainInStripes is inStripes for work that uses rows up. It calls drained with the count of the
// leading rows that are done, whenever that grows.
func drainInStripes(rows, entries int, do func(lo, hi int), drained func(rows int)) {
	var mu sync.Mutex
	done, leading := make([]bool, stripeCount(rows, entries)), 0
	inStripes(rows, entries, func(stripe, lo, hi int) {
		do(lo, hi)
		mu.Lock()
		defer mu.Unlock()
		if done[stripe] = true; stripe == leading {
			for leading < len(done) && done[leading] {
				leading++
			}
			drained(rows * leading / len(done))
		}
	})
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
