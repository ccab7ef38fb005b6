// Package memory shares a process's memory among its jobs, so that none gets it killed, and
// gives pages back early so that a matrix can be converted in little more room than it takes.
package memory

import (
	"os"
	"runtime"
	"unsafe"
)

// Number is an element with no pointers in it.
type Number interface{ float64 | int32 | int }

// Make allocates a large array that is about to be filled.
func Make[T Number](n int) []T {
	array := make([]T, n)
	if pages := wholePages(array); len(pages) >= negligible {
		preferHugePages(pages)
	}
	return array
}

// Prime has the next few tens of megabytes of heap come in huge pages, where the system gives
// those only on request. Faulting in small ones takes a quarter of a short fit's time.
func Prime() {
	const floats = 5 << 20
	runtime.KeepAlive(Make[float64](floats))
	runtime.GC() // which frees the array, untouched, for later allocations
}

// Discard gives back the pages of an array whose content is no longer needed. The garbage
// collector could do so only for a whole array, and later.
func Discard[T Number](array []T) {
	if pages := wholePages(array); len(pages) > 0 {
		discard(pages)
	}
}

func wholePages[T Number](array []T) []byte {
	start, page := unsafe.Pointer(unsafe.SliceData(array)), os.Getpagesize()
	all := unsafe.Slice((*byte)(start), len(array)*int(unsafe.Sizeof(array[0])))
	all = all[min(len(all), int(-uintptr(start)%uintptr(page))):]
	return all[:len(all)/page*page]
}
