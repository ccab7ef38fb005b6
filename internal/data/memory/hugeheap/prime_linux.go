package hugeheap

import (
	"runtime"
	"syscall"
)

// prime marks a large array and has it collected, untouched, which leaves its pages to later ones.
func prime() {
	_ = syscall.Madvise(make([]byte, Size), syscall.MADV_HUGEPAGE) // it is only advice
	runtime.GC()
}
