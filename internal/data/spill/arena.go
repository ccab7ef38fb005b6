// Package spill keeps the arrays that grow with a shard's rows: in memory while the job's
// budget allows, and after that in mapped files, so that the same code works on both. It also
// keeps a cache of such arrays from one job to the next.
package spill

import (
	"context"
	"unsafe"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// rowShare is the part of the budget that arrays may fill before the rest go to disk. What
	// is left serves the model's vectors, and the pages of files on their way through.
	rowShare = 0.6
	// smallArray is a size that is worth neither a file nor an entry in the budget.
	smallArray = 64 << 10
)

// Arena owns one shard's arrays. It is a [linalg.Allocator], and is not safe for concurrent
// use. A nil Arena allocates from the heap and counts nothing.
type Arena struct {
	// ctx is that of the current Run, which names the job's budget and folder.
	ctx    context.Context
	arrays map[*byte]array
}

type array struct {
	// release ends the array's hold on the budget. It is nil if the array has none.
	release func()
	// file is nil for an array on the heap.
	file *mapping
}

// failure carries an error from Allocate up to Run.
type failure struct{ error }

// Run calls work, which may allocate on the calling goroutine. If there is no room for an
// array, work ends there and Run returns the reason: the numerical code in between has no
// other errors to pass on.
func (a *Arena) Run(ctx context.Context, work func() error) (err error) {
	if a == nil {
		return work()
	}
	defer func(outer context.Context) {
		a.ctx = outer
		if cause := recover(); cause != nil {
			failed, ok := cause.(failure)
			if !ok {
				panic(cause)
			}
			err = failed.error
		}
	}(a.ctx)
	a.ctx = ctx
	return work()
}

// Allocate returns zeroed bytes, which last until they are freed. It must be called within Run.
func (a *Arena) Allocate(size int) []byte {
	if a == nil || size < smallArray {
		return onHeap(size)
	}
	folder := folderOf(a.ctx)
	if folder == nil {
		release, err := memory.Hold(a.ctx, float64(size))
		if err != nil {
			panic(failure{err})
		}
		return a.own(onHeap(size), array{release: release})
	}
	if release := holdShare(a.ctx, size); release != nil {
		return a.own(onHeap(size), array{release: release})
	}
	file, err := folder.scratch(size, memory.Capacity(a.ctx))
	if err != nil {
		panic(failure{err})
	}
	return a.own(file.bytes, array{file: file})
}

// holdShare charges the budget if that keeps it within rowShare, and else returns nil.
func holdShare(ctx context.Context, size int) (release func()) {
	if now, _ := memory.Room(ctx); now-float64(size) < (1-rowShare)*memory.Capacity(ctx) {
		return nil
	}
	release, _ = memory.TryHold(ctx, float64(size))
	return release
}

func onHeap(size int) []byte { return linalg.Bytes(memory.Make[float64]((size + 7) / 8))[:size] }

func (a *Arena) own(bytes []byte, owned array) []byte {
	if a.arrays == nil {
		a.arrays = map[*byte]array{}
	}
	a.arrays[&bytes[0]] = owned
	return bytes
}

// Streams reports whether some array is too large to stay in memory, and so is best read in order.
func (a *Arena) Streams() bool {
	if a == nil {
		return false
	}
	for _, owned := range a.arrays {
		if owned.file != nil && owned.release == nil {
			return true
		}
	}
	return false
}

// Drain stops charging for an array that is about to be converted, and whose pages are to be
// discarded as fast as the new form fills.
func (a *Arena) Drain(bytes []byte) {
	if a == nil {
		return
	}
	if owned := a.arrays[unsafe.SliceData(bytes)]; owned.release != nil {
		owned.release()
	}
}

// Free ends the life of the array that begins with the bytes, if the arena owns one.
func (a *Arena) Free(bytes []byte) {
	if a != nil {
		a.free(unsafe.SliceData(bytes))
	}
}

func (a *Arena) free(start *byte) {
	owned := a.arrays[start]
	delete(a.arrays, start)
	if owned.release != nil {
		owned.release()
	}
	if owned.file != nil {
		owned.file.close()
	}
}

// Close frees every array.
func (a *Arena) Close() {
	if a == nil {
		return
	}
	for start := range a.arrays {
		a.free(start)
	}
}

// Scope allocates arrays that are freed together, before the rest of their arena.
type Scope struct {
	Arena  *Arena
	arrays [][]byte
}

// Allocate implements [linalg.Allocator].
func (s *Scope) Allocate(size int) []byte {
	s.arrays = append(s.arrays, s.Arena.Allocate(size))
	return s.arrays[len(s.arrays)-1]
}

// Free ends the life of the scope's arrays. The scope may be used again.
func (s *Scope) Free() {
	for _, bytes := range s.arrays {
		s.Arena.Free(bytes)
	}
	s.arrays = nil
}
