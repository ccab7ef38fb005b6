package cluster

import (
	"errors"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// Gathered replies are mostly names, and the statistics of levels mostly repeat, so they travel
// compressed. The first byte of one says whether it is.
const (
	plain byte = iota
	compressed
)

// shortReply is the length below which compressing gains too little.
const shortReply = 1 << 10

// The options are constant and valid, so neither constructor can fail.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false), zstd.WithSingleSegment(true),
			zstd.WithWindowSize(1<<18), zstd.WithLowerEncoderMem(true))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxWindow(maxUnpacked))
		return d
	})
)

const (
	// Compressed data may make its reader allocate mostRatio times its size, and maxUnpacked in
	// all, which holds the statistics of the most features.
	mostRatio   = 64
	maxUnpacked = 3 * maxPayload
)

func mostExpanded(size int) int { return 64<<10 + mostRatio*min(size, maxUnpacked/mostRatio) }

// Pack encodes a value, and compresses it if that pays.
func Pack[T any](value T) ([]byte, error) {
	data, err := wire.Marshal(value)
	return compress(data), err
}

// Unpack decodes what [Pack] made.
func Unpack[T any](packed []byte, value *T) error {
	data, err := decompress(packed)
	if err != nil {
		return err
	}
	return wire.Unmarshal(data, value)
}

func compress(data []byte) []byte {
	if len(data) >= shortReply {
		packed := compressor().EncodeAll(data, []byte{compressed})
		// The statistics of hashed features are nearly all zeros, and shrink more than a reader allows.
		if len(data) > mostExpanded(len(packed)) {
			padding := zstd.Header{Skippable: true, SkippableSize: uint32(len(data) / mostRatio)}
			packed, _ = padding.AppendTo(packed) // it fails for no skippable frame
			packed = append(packed, make([]byte, padding.SkippableSize)...)
		}
		if len(packed) < len(data) && len(data) <= mostExpanded(len(packed)) {
			return packed
		}
	}
	return append([]byte{plain}, data...)
}

func decompress(data []byte) ([]byte, error) {
	if len(data) > 0 && data[0] == plain {
		return data[1:], nil
	}
	var header zstd.Header
	if len(data) == 0 || header.Decode(data[1:]) != nil || header.FrameContentSize > uint64(mostExpanded(len(data))) {
		return nil, errors.New("malformed message: it cannot be decompressed")
	}
	return decompressor().DecodeAll(data[1:], make([]byte, 0, header.FrameContentSize))
}
