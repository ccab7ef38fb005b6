package linalg

import (
	"sync"
	"unsafe"
)

const (
	floatBytes = 8
	lineFloats = 8 // in a cache line
)

// scratch is working memory, lent for the length of one call.
type scratch struct{ memory []float64 }

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// borrow returns n floats of arbitrary content that start on a cache line, and their owner,
// to be released after use.
func borrow(n int) ([]float64, *scratch) {
	s, _ := scratchPool.Get().(*scratch)
	if len(s.memory) < n+lineFloats {
		s.memory = make([]float64, n+lineFloats)
	}
	address := uintptr(unsafe.Pointer(&s.memory[0]))
	return s.memory[-address/floatBytes%lineFloats:][:n], s
}

func (s *scratch) release() { scratchPool.Put(s) }
