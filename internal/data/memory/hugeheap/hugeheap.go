// Package hugeheap has the start of the heap come in huge pages, where the system gives those
// only on request. Faulting in small ones takes a quarter of a short fit's time.
//
// It imports next to nothing, so that it is initialised before the libraries that allocate.
package hugeheap

import "runtime"

// Size is how much of the heap is readied.
const Size = 64 << 20

func init() {
	runtime.MemProfileRate = 0 // the broker links the profiler, and nothing reads its samples
	prime()
}
