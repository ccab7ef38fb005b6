package cluster

import (
	"encoding/hex"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// NewBlob names data by its hash.
func NewBlob(data []byte) Blob {
	sum := xxh3.Hash128(data).Bytes()
	return Blob{Key: hex.EncodeToString(sum[:]), Data: data}
}

// fingerprint hashes a value made of strings, bytes and integers, which always encodes.
func fingerprint[T any](v T) string {
	data, _ := wire.Marshal(v)
	return NewBlob(data).Key
}

// Beside the blobs of the current round, a cache keeps the most recent within these limits.
const (
	spareBlobs = 16
	spareBytes = 32 << 20
)

// blobCache holds a job's blobs on a worker, most recently used first. The coordinator
// runs a copy without the data for each worker, and so knows what that worker lacks.
type blobCache []cachedBlob

type cachedBlob struct {
	Blob
	size int
}

func (c blobCache) find(key string) int {
	return slices.IndexFunc(c, func(b cachedBlob) bool { return b.Key == key })
}

// add stores a blob of the given size, and reports whether it was new.
func (c *blobCache) add(blob Blob, size int) bool {
	if c.find(blob.Key) >= 0 {
		return false
	}
	*c = append(*c, cachedBlob{blob, size})
	return true
}

// use marks the keys as those of the current round, and evicts what no longer fits.
func (c *blobCache) use(keys []string) {
	blobs, used := *c, 0
	for i, blob := range blobs {
		if slices.Contains(keys, blob.Key) {
			copy(blobs[used+1:], blobs[used:i])
			blobs[used] = blob
			used++
		}
	}
	keep, bytes := used, 0
	for ; keep < min(len(blobs), used+spareBlobs); keep++ {
		if bytes += blobs[keep].size; bytes > spareBytes {
			break
		}
	}
	*c = slices.Delete(blobs, keep, len(blobs))
}

// get returns the blobs of those keys that are present, and the keys that are not.
func (c blobCache) get(keys []string) (blobs []Blob, lacks []string) {
	for _, key := range keys {
		if i := c.find(key); i >= 0 {
			blobs = append(blobs, c[i].Blob)
		} else {
			lacks = append(lacks, key)
		}
	}
	return blobs, lacks
}
