package transport

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/zeebo/xxh3"
)

// A message too large to publish whole is pulled by its receiver, which alone knows how
// much all its senders together have in flight:
//
//	sender                 receiver
//	offer  ───────────────▶
//	       ◀─────────────── pull a range (a window of these at once)
//	chunk, chunk, ... ────▶
//	       ◀─────────────── done
type frameKind uint8

const (
	offerFrame frameKind = iota + 1
	pullFrame
	chunkFrame
	doneFrame
	// goneFrame answers a pull for a message that the sender no longer holds.
	goneFrame
)

const (
	frameVersion = 1
	// maxMessage is the size of the largest message that is sent or accepted.
	maxMessage = 1 << 30
	// frameOverhead bounds what a frame adds to its data.
	frameOverhead = 128
	// maxPull is the most that one pull may ask for: one chunk at a broker's usual limit.
	maxPull = 1<<20 - frameOverhead
)

// frameHeader is the fixed part of a frame, in its order on the wire.
type frameHeader struct {
	Version uint8
	Kind    frameKind
	// Sum is the checksum of the whole message, and also its name.
	Sum  xxh3.Uint128
	Size uint32
	// Offset and Length are the range that a pull asks for or a chunk holds.
	Offset, Length uint32
	// Attempt counts the receiver's fresh starts after a loss. Chunks echo it.
	Attempt uint32
}

type frame struct {
	frameHeader
	from mailbox
	data []byte
}

var errMalformedFrame = errors.New("malformed frame")

func (f frame) appendTo(buffer []byte) []byte {
	f.Version = frameVersion
	buffer, _ = binary.Append(buffer, binary.LittleEndian, f.frameHeader) // its size is fixed
	buffer = append(buffer, byte(len(f.from)))
	return append(append(buffer, f.from...), f.data...)
}

// decodeFrame returns a frame whose fields agree with each other. Its data is part of raw.
func decodeFrame(raw []byte) (f frame, err error) {
	if len(raw) > 0 && raw[0] != frameVersion {
		return frame{}, fmt.Errorf("a frame has version %d, not %d; run the same release everywhere", raw[0], frameVersion)
	}
	n, err := binary.Decode(raw, binary.LittleEndian, &f.frameHeader)
	if err != nil || len(raw) == n || len(raw) < n+1+int(raw[n]) {
		return frame{}, errMalformedFrame
	}
	end := n + 1 + int(raw[n])
	f.from, f.data = mailbox(raw[n+1:end]), raw[end:]
	if f.Size > maxMessage {
		return frame{}, fmt.Errorf("a message of %d bytes is over the limit of %d", f.Size, maxMessage)
	}
	if !f.consistent() {
		return frame{}, errMalformedFrame
	}
	return f, nil
}

func (f frame) consistent() bool {
	carried := 0
	if f.Kind == chunkFrame {
		carried = int(f.Length)
	}
	return f.Kind >= offerFrame && f.Kind <= goneFrame && (f.Kind != offerFrame || f.Size > 0) &&
		f.from.isEndpoint() && len(f.data) == carried &&
		f.Length <= maxPull && f.Offset <= f.Size && f.Length <= f.Size-f.Offset
}
