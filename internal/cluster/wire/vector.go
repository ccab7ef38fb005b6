package wire

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5"
)

// Bytes is a byte string that Unmarshal does not copy: it points into the message.
type Bytes []byte

// DecodeMsgpack implements msgpack.CustomDecoder.
func (b *Bytes) DecodeMsgpack(d *msgpack.Decoder) (err error) {
	*b, err = borrow(d)
	return err
}

// Words is a long list of strings. Once decoded they share one allocation, which spares the
// garbage collector a visit to each.
type Words []string

// DecodeMsgpack implements msgpack.CustomDecoder.
func (w *Words) DecodeMsgpack(d *msgpack.Decoder) error {
	n, err := d.DecodeArrayLen()
	if *w = nil; err != nil || n < 0 {
		return err
	}
	// A first reading finds how much room they take.
	from, ok := d.Buffered().(*reader)
	if !ok {
		return errForeignDecoder
	}
	start, size := from.Reader, 0
	for range n {
		word, err := borrow(d)
		if err != nil {
			return err
		}
		size += len(word)
	}
	var text strings.Builder
	text.Grow(size)
	*w, from.Reader = make(Words, n), start
	for i := range n {
		word, _ := borrow(d)
		text.Write(word)
		(*w)[i] = text.String()[text.Len()-len(word):]
	}
	return nil
}

// Indices is a long list of indices, which travels as the varints of its steps.
type Indices []int32

// EncodeMsgpack implements msgpack.CustomEncoder.
func (x Indices) EncodeMsgpack(e *msgpack.Encoder) error {
	steps, last := make([]byte, 0, len(x)), int32(0)
	for _, index := range x {
		steps, last = binary.AppendUvarint(steps, uint64(uint32(index-last))), index
	}
	return e.EncodeBytes(steps)
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (x *Indices) DecodeMsgpack(d *msgpack.Decoder) error {
	steps, err := borrow(d)
	*x = make(Indices, 0, len(steps))
	for last := int32(0); len(steps) > 0; {
		step, n := binary.Uvarint(steps)
		if n <= 0 {
			return errors.New("a list of indices is damaged")
		}
		last += int32(step)
		*x, steps = append(*x, last), steps[n:]
	}
	return err
}

// Floats is a vector of finite numbers that travels as little-endian bytes.
type Floats []float64

// EncodeMsgpack implements msgpack.CustomEncoder.
func (f Floats) EncodeMsgpack(e *msgpack.Encoder) error {
	if !f.Finite() {
		return ErrNotFinite
	}
	if uint64(len(f)) > math.MaxUint32/8 {
		return errors.New("a vector is larger than 4 GiB")
	}
	return e.EncodeBytes(f.LittleEndian())
}

// LittleEndian returns the numbers' bytes, which are not a copy on most machines.
func (f Floats) LittleEndian() []byte {
	raw := f.memory()
	if bigEndian {
		raw = slices.Clone(raw)
		swap(raw)
	}
	return raw
}

// FloatsOf returns a copy of the numbers that whole little-endian bytes hold.
func FloatsOf(raw []byte) Floats {
	f := make(Floats, len(raw)/8)
	if copy(f.memory(), raw); bigEndian {
		swap(f.memory())
	}
	return f
}

// DecodeMsgpack implements msgpack.CustomDecoder.
func (f *Floats) DecodeMsgpack(d *msgpack.Decoder) error {
	raw, err := borrow(d)
	if err != nil || raw == nil {
		*f = nil
		return err
	}
	if len(raw)%8 != 0 {
		return errors.New("a vector is not a whole number of floats")
	}
	if *f = FloatsOf(raw); !f.Finite() {
		return ErrNotFinite
	}
	return nil
}

// Finite reports whether all the numbers are. It adds one to each exponent, which carries
// into the sign bit only from all ones.
func (f Floats) Finite() bool {
	const exponent, one = 0x7ff << 52, 1 << 52
	var carries uint64
	for _, x := range f {
		carries |= math.Float64bits(x)&exponent + one
	}
	return carries>>63 == 0
}

func (f Floats) memory() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(f))), 8*len(f))
}

var bigEndian = binary.NativeEndian.Uint16([]byte{0, 1}) == 1

func swap(raw []byte) {
	for word := range slices.Chunk(raw, 8) {
		slices.Reverse(word)
	}
}

var errForeignDecoder = errors.New("vectors can be decoded only by wire.Unmarshal")

// borrow returns the next byte string as a part of the message.
func borrow(d *msgpack.Decoder) ([]byte, error) {
	from, ok := d.Buffered().(*reader)
	if !ok {
		return nil, errForeignDecoder
	}
	n, err := d.DecodeBytesLen()
	if err != nil || n < 0 {
		return nil, err
	}
	if n > from.Len() {
		return nil, io.ErrUnexpectedEOF
	}
	start := len(from.data) - from.Len()
	_, err = from.Seek(int64(n), io.SeekCurrent)
	return from.data[start : start+n : start+n], err
}
