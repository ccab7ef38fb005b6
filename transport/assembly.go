package transport

import "github.com/zeebo/xxh3"

const (
	// window is how much of one message may be asked for and not yet received.
	window = 4 << 20
	// growth bounds a buffer by what has really arrived, whatever size was offered.
	growth = 8
)

// assembly puts one message together from chunks that arrive in order or not at all.
type assembly struct {
	sum  xxh3.Uint128
	size int
	data []byte
	// asked is where the pulls of this attempt end.
	asked   int
	attempt uint32
	// multicast lets the chunks of the first attempt come unasked.
	multicast bool
}

func newAssembly(offer frame) *assembly { return &assembly{sum: offer.Sum, size: int(offer.Size)} }

// nextPull returns a range to ask for, while the window has room.
func (a *assembly) nextPull() (pull frame, ok bool) {
	length := min(maxPull, a.size-a.asked)
	if length == 0 || a.asked+length-len(a.data) > window {
		return frame{}, false
	}
	pull = a.probe()
	pull.Length = uint32(length)
	a.asked += length
	return pull, true
}

// probe is an empty pull. Its answer queues behind all earlier chunks, so it tells a loss
// from a slow link without anything being sent twice.
func (a *assembly) probe() frame {
	return frame{frameHeader: frameHeader{Kind: pullFrame, Sum: a.sum, Size: uint32(a.size), Offset: uint32(a.asked), Attempt: a.attempt}}
}

// add takes the next chunk. At a gap it starts a new attempt from what it has.
func (a *assembly) add(chunk frame) {
	offset := int(chunk.Offset)
	if a.multicast && a.attempt == 0 {
		a.asked = min(max(a.asked, offset+len(chunk.data)), a.size)
	}
	switch {
	case chunk.Attempt != a.attempt || offset < len(a.data) || offset+len(chunk.data) > a.asked:
	case offset > len(a.data):
		a.attempt++
		a.asked = len(a.data)
	default:
		a.reserve(offset + len(chunk.data))
		a.data = append(a.data, chunk.data...)
	}
}

// reserve grows the buffer through size/64, size/8, size, which copies a seventh at most.
func (a *assembly) reserve(need int) {
	if need <= cap(a.data) {
		return
	}
	capacity := a.size
	for capacity/growth >= need {
		capacity /= growth
	}
	a.data = append(make([]byte, 0, capacity), a.data...)
}

func (a *assembly) complete() bool { return len(a.data) == a.size }

func (a *assembly) intact() bool { return xxh3.Hash128(a.data) == a.sum }
