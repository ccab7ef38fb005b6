package s3

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/kedge/kedge/internal/data/source"
)

// A request costs as much time as a megabyte or two, and readers ask for far less at once. So
// a file reads ahead as a kernel does: each run of consecutive reads, of which Parquet has one
// for every column, is served from ranges that double in size.
const (
	firstRange, largestRange = 64 << 10, 2 << 20
	// rangesAhead are fetched at the same time for a run that has reached the largest size.
	rangesAhead = 3
	// mostBuffered bounds the ranges of one open file.
	mostBuffered = 16 << 20
)

// file is an open object.
type file struct {
	store  *store
	at     location
	source source.Source

	ctx      context.Context
	cancel   context.CancelFunc
	fetching sync.WaitGroup

	mu       sync.Mutex
	ranges   []*byteRange // oldest first
	buffered int
	stops    []int64 // ascending
	failure  error   // of the first read that failed
}

// byteRange is part of an object. Its data and err may be read once fetched is closed.
type byteRange struct {
	start   int64
	data    []byte
	err     error
	fetched chan struct{}
}

func (r *byteRange) end() int64 { return r.start + int64(len(r.data)) }

// open fetches the object's start, which every reader wants and which proves its version.
func open(s *store, at location, want source.Source) (source.File, error) {
	f := &file{store: s, at: at, source: want}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	first := f.fetch(0, firstRange)
	if <-first.fetched; first.err != nil {
		f.cancel()
		return nil, first.err
	}
	return f, nil
}

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		at := offset + int64(n)
		if at < 0 || at >= f.source.Size {
			return n, io.EOF
		}
		r := f.rangeFor(at, len(p)-n)
		if <-r.fetched; r.err != nil {
			f.mu.Lock()
			defer f.mu.Unlock()
			if f.failure == nil {
				f.failure = r.err
			}
			return n, r.err
		}
		n += copy(p[n:], r.data[at-r.start:])
	}
	return n, nil
}

// rangeFor returns the range that a read begins in, and fetches those that will follow it.
func (f *file) rangeFor(offset int64, length int) *byteRange {
	f.mu.Lock()
	defer f.mu.Unlock()
	r := f.find(offset)
	if r == nil {
		r = f.fetch(offset, min(max(length, firstRange), largestRange))
	}
	ahead, size := 0, min(2*len(r.data), largestRange, max(mostBuffered/2/len(f.ranges), firstRange))
	if offset+int64(length) >= r.end() {
		ahead = 1
		if r.start > 0 { // the start is read again, by whoever recognises the format
			f.drop(r)
		}
	}
	if size == largestRange && len(f.ranges) <= rangesAhead {
		ahead = rangesAhead
	}
	stop := f.source.Size
	if at, _ := slices.BinarySearch(f.stops, offset+1); at < len(f.stops) {
		stop = min(stop, f.stops[at])
	}
	for last := r; ahead > 0 && last.end() < stop; ahead-- {
		next := f.find(last.end())
		if next == nil {
			next = f.fetch(last.end(), int(min(int64(size), stop-last.end())))
		}
		last = next
	}
	return r
}

// StopAt implements source.ReadsAhead.
func (f *file) StopAt(offset int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if at, known := slices.BinarySearch(f.stops, offset); !known {
		f.stops = slices.Insert(f.stops, at, offset)
	}
}

func (f *file) find(offset int64) *byteRange {
	for _, r := range f.ranges {
		if r.start <= offset && offset < r.end() {
			return r
		}
	}
	return nil
}

func (f *file) fetch(start int64, length int) *byteRange {
	r := &byteRange{start: start, data: make([]byte, min(int64(length), f.source.Size-start)), fetched: make(chan struct{})}
	for f.buffered+len(r.data) > mostBuffered {
		f.drop(f.ranges[0])
	}
	f.ranges, f.buffered = append(f.ranges, r), f.buffered+len(r.data)
	f.fetching.Go(func() {
		defer close(r.fetched)
		r.err = explain(f.source.Name, f.store.read(f.ctx, f.at, f.source.Digest, r.data, start))
	})
	return r
}

func (f *file) drop(r *byteRange) {
	f.ranges = slices.DeleteFunc(f.ranges, func(other *byteRange) bool { return other == r })
	f.buffered -= len(r.data)
}

// Close returns the failure of a read, so that it is not taken for damage to the file.
func (f *file) Close() error {
	f.cancel()
	f.fetching.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ranges, f.buffered = nil, 0
	return f.failure
}
