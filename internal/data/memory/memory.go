// Package memory refuses allocations that would get the process killed, and gives memory
// back early so that a matrix can be converted in little more room than it takes.
package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"unsafe"

	"github.com/kedge/kedge/internal/usage"
)

// negligible allocations are not worth asking the system about.
const negligible = 16 << 20

// ledger counts the bytes that are promised but perhaps not yet touched, which the system
// still reports as available.
type ledger struct {
	available func() float64

	mu       sync.Mutex
	settled  *sync.Cond
	promised float64
}

var process = newLedger(available)

func newLedger(available func() float64) *ledger {
	l := &ledger{available: available}
	l.settled = sync.NewCond(&l.mu)
	return l
}

// Reserve fails if there is no room for so many bytes. Call filled once they are written.
// The size is a float because a faulty file can claim more than an integer holds.
func Reserve(bytes float64) (filled func(), err error) { return process.reserve(bytes) }

func (l *ledger) reserve(bytes float64) (filled func(), err error) {
	if bytes < negligible {
		return func() {}, nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.promised > 0 && l.promised+bytes > l.available() {
		l.settled.Wait()
	}
	if bytes > l.available() {
		debug.FreeOSMemory()
		if room := l.available(); bytes > room {
			return nil, usage.Errorf("this shard needs %.0f MiB of memory and its worker has %.0f MiB left; spread the data over more machines, give the worker more memory, or leave out columns with --drop",
				bytes/(1<<20), max(room, 0)/(1<<20))
		}
	}
	l.promised += bytes
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.promised -= bytes
		l.settled.Broadcast()
	}, nil
}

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
