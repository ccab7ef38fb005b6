package summation

import (
	"encoding/binary"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// On the wire each segment is the size of its vector and a count of coordinates, as
// varints, and then that many little-endian floats. If the count is less than the segment's
// length, the gaps between the coordinates come first, as varints.

// encode writes segments, leaving out their zeros where that is shorter. It changes the list.
func encode(segments []segment) (data []byte) {
	size := 0
	for i, s := range segments {
		segments[i] = s.compact()
		size += 2*binary.MaxVarintLen32 + 8*len(segments[i].Values) + 2*len(segments[i].Index)
	}
	data = make([]byte, 0, size)
	for _, s := range segments {
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(s.Size)), uint64(len(s.Values)))
		next := int32(s.from)
		for _, j := range s.Index {
			data, next = binary.AppendUvarint(data, uint64(j-next)), j+1
		}
		data = append(data, s.Values.LittleEndian()...)
	}
	return data
}

// compact returns the segment in the form that takes fewer bytes.
func (s segment) compact() segment {
	nonzero := 0
	for _, x := range s.Values {
		if x != 0 {
			nonzero++
		}
	}
	// Near the point where the two forms are equal, a gap takes one byte.
	switch {
	case 9*nonzero >= 8*(s.to-s.from) && s.dense():
		return s
	case 9*nonzero >= 8*(s.to-s.from):
		return s.expanded()
	case nonzero == len(s.Values):
		return s
	}
	index, values := make([]int32, 0, nonzero), make([]float64, 0, nonzero)
	for k, x := range s.Values {
		switch {
		case x == 0:
		case s.Index == nil:
			index, values = append(index, int32(s.from+k)), append(values, x)
		default:
			index, values = append(index, s.Index[k]), append(values, x)
		}
	}
	s.Index, s.Values = index, values
	return s
}

// decode reads the segments of a slice. It checks each count against the bytes at hand.
func decode(data []byte, slice Slice) (segments []segment, err error) {
	r := reader{rest: data}
	for room := MaxNumbers; len(r.rest) > 0; {
		s := r.segment(slice, room)
		segments, room = append(segments, s), room-s.Size
	}
	return segments, r.err
}

// reader keeps its first error, after which there is nothing left to read.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail() { r.rest, r.err = nil, ErrShape }

// number reads a varint that may not be more than the limit.
func (r *reader) number(limit int) int {
	x, n := binary.Uvarint(r.rest)
	if n <= 0 || limit < 0 || x > uint64(limit) {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return int(x)
}

func (r *reader) segment(slice Slice, largest int) segment {
	s := segment{Vector: Vector{Size: r.number(largest)}, writable: true}
	s.from, s.to = slice.bounds(s.Size)
	count := r.number(min(s.to-s.from, len(r.rest)/8))
	if count < s.to-s.from {
		s.Index = make([]int32, count)
	}
	next := s.from
	for k := range s.Index {
		next += r.number(s.to - 1 - next)
		s.Index[k] = int32(next)
		next++
	}
	if len(r.rest) < 8*count {
		r.fail()
		return segment{}
	}
	s.Values, r.rest = wire.FloatsOf(r.rest[:8*count]), r.rest[8*count:]
	return s
}
