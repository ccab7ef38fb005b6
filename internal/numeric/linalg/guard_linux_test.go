package linalg

import (
	"math/rand/v2"
	"os"
	"runtime/debug"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// guardedMemory returns a function that gives n ones, followed by a page that cannot be touched.
func guardedMemory(t *testing.T, capacity int) func(n int) []float64 {
	t.Helper()
	page := os.Getpagesize()
	size := (capacity*floatBytes/page + 1) * page
	mapped, err := unix.Mmap(-1, 0, size+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(mapped) })
	if err := unix.Mprotect(mapped[size:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	floats := unsafe.Slice((*float64)(unsafe.Pointer(&mapped[0])), size/floatBytes)
	return func(n int) []float64 {
		last := floats[len(floats)-n:]
		for i := range last {
			last[i] = 1
		}
		return last
	}
}

func TestKernelsStayInsideTheirArguments(t *testing.T) {
	const rows, capacity = 11, 1 << 16
	in, out, storage := guardedMemory(t, capacity), guardedMemory(t, capacity), guardedMemory(t, capacity)
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		debug.SetPanicOnFault(true)
		defer func() {
			if fault := recover(); fault != nil {
				t.Fatalf("%v\n%s", fault, debug.Stack())
			}
		}()
		for _, n := range awkward {
			Dot(in(n), out(n))
			Sum(in(n))
			Axpy(out(n), 2, in(n))
			Exp(out(n), in(n))
			Log(out(n), in(n))
			Log1p(out(n), in(n))
			dense, sparse := randomPair(random, rows, n, 1)
			dense.Data, sparse.Value = storage(rows*n), storage(rows*n)
			for _, m := range []Matrix{dense, sparse, ViewOf(dense)} {
				m.AddGram(out(n*n), in(rows), 0, rows)
				for _, k := range []int{1, 3, 10, 21} {
					m.Mul(out(rows*k), in(n*k), k, 0, rows)
					m.AddMulTrans(out(n*k), in(rows*k), k, 0, rows)
				}
			}
		}
	})
}
