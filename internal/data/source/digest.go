package source

import (
	"cmp"
	"encoding/hex"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"
	"golang.org/x/sync/errgroup"
)

// segmentSize is the unit of hashing. It is part of what a digest means.
const segmentSize = 256 << 10

var segmentBuffers = sync.Pool{New: func() any { return new([segmentSize]byte) }}

// digest hashes the hashes of the content's segments, so that all cores can work on it.
func digest(content io.ReaderAt, size int64) (string, error) {
	const hashSize = 16
	segments := (size + segmentSize - 1) / segmentSize
	hashes := make([]byte, segments*hashSize)
	var taken atomic.Int64
	work := func() error {
		buffer, _ := segmentBuffers.Get().(*[segmentSize]byte)
		defer segmentBuffers.Put(buffer)
		for i := taken.Add(1) - 1; i < segments; i = taken.Add(1) - 1 {
			segment := buffer[:min(segmentSize, size-i*segmentSize)]
			if n, err := content.ReadAt(segment, i*segmentSize); n < len(segment) {
				return err
			}
			hash := xxh3.Hash128(segment).Bytes()
			copy(hashes[i*hashSize:], hash[:])
		}
		return nil
	}
	var others errgroup.Group
	for range min(int64(runtime.GOMAXPROCS(0)), segments) - 1 {
		others.Go(work)
	}
	if err := cmp.Or(work(), others.Wait()); err != nil {
		return "", err
	}
	hash := xxh3.Hash128(hashes).Bytes()
	return hex.EncodeToString(hash[:]), nil
}
