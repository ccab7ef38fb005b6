// Package memory shares a process's memory among its jobs, so that none gets it killed, and
// gives pages back early so that a matrix can be converted in little more room than it takes.
package memory

import (
	"runtime/debug"
	"sync"
	"unsafe"
)

// Number is an element with no pointers in it.
type Number interface{ float64 | int32 | int }

// hugePage is the unit in which memory is taken and given back. A small page can cost as much
// as a tenth of one, and a huge page that is given back in part stays split.
const hugePage = 2 << 20

// Go clears the whole of an array that begins in pages it has used, before any advice can be
// given. It knows those that it has returned to the system to be zero.
var returnFreePages = sync.OnceFunc(debug.FreeOSMemory)

// Make allocates a large array that is about to be filled.
func Make[T any](n int) []T {
	size := uintptr(n) * unsafe.Sizeof(*new(T))
	if size >= 2*negligible {
		returnFreePages()
	}
	array := make([]T, n)
	if size >= hugePage/2 {
		// The heap grows by whole huge pages, so the advice may cover the array's neighbours.
		start := uintptr(unsafe.Pointer(unsafe.SliceData(array)))
		preferHugePages(start&^(hugePage-1), (start+size+hugePage-1)&^(hugePage-1))
	}
	return array
}

// Discard gives back the huge pages within an array whose content is no longer needed. The garbage
// collector could do so only for a whole array, and later.
func Discard[T Number](array []T) {
	start := unsafe.Pointer(unsafe.SliceData(array))
	bytes := unsafe.Slice((*byte)(start), len(array)*int(unsafe.Sizeof(T(0))))
	bytes = bytes[min(len(bytes), int(-uintptr(start)%hugePage)):]
	if len(bytes) >= hugePage {
		discard(bytes[:len(bytes)&^(hugePage-1)])
	}
}
