package cluster

import "testing"

func TestBlobCacheIsBounded(t *testing.T) {
	for size, want := range map[int]int{1: 2 + spareBlobs, spareBytes / 2: 4, 2 * spareBytes: 2} {
		var cache blobCache
		for i := range 100 {
			keys := []string{"constant", string(rune(i))}
			for _, key := range keys {
				if isNew := cache.add(Blob{Key: key}, size); isNew != (i == 0 || key != "constant") {
					t.Fatalf("round %d: %q is new: %v", i, key, isNew)
				}
			}
			cache.use(keys)
		}
		if len(cache) != want {
			t.Errorf("%d blobs of %d bytes are kept, want %d", len(cache), size, want)
		}
	}
}
