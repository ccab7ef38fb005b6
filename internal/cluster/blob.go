package cluster

import (
	"encoding/hex"

	"github.com/zeebo/xxh3"
)

// NewBlob names data by its hash.
func NewBlob(data []byte) Blob {
	sum := xxh3.Hash128(data).Bytes()
	return Blob{Key: hex.EncodeToString(sum[:]), Data: data}
}
