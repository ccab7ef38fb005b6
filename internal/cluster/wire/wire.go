// Package wire encodes messages and checkpoints as msgpack, and decodes them without
// trusting them: a message cannot nest deeply, carry a number that is not finite, or
// make its reader allocate much more than its own size.
package wire

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// ErrNotFinite reports a NaN or an infinity, which no message may carry.
var ErrNotFinite = errors.New("a number is not finite")

// Marshal encodes v. It refuses what Unmarshal would, so that the sender sees the error.
func Marshal[T any](v T) ([]byte, error) {
	draft := drafts.Get().(*sink)
	defer drafts.Put(draft)
	draft.data, draft.size = draft.data[:0], 0
	if err := draft.encode(&v); err != nil {
		return nil, err
	}
	final := &sink{data: make([]byte, 0, draft.size)}
	if draft.size == len(draft.data) {
		final.data = append(final.data, draft.data...)
	} else if err := final.encode(&v); err != nil {
		return nil, err
	}
	if err := check(final.data, shapeOf(reflect.TypeFor[T]())); err != nil {
		return nil, fmt.Errorf("encoding a message: %w", err)
	}
	return final.data, nil
}

// Unmarshal decodes data, which must be exactly one value, into v.
func Unmarshal[T any](data []byte, v *T) (err error) {
	defer func() {
		// msgpack panics on some values that do not suit their destination.
		if p := recover(); p != nil {
			err = fmt.Errorf("malformed message: %v", p)
		}
	}()
	if err = check(data, shapeOf(reflect.TypeFor[T]())); err == nil {
		decoder := msgpack.GetDecoder()
		defer msgpack.PutDecoder(decoder)
		from := &reader{data: data}
		from.Reset(data)
		decoder.Reset(from)
		err = decoder.Decode(v)
	}
	if err != nil {
		return fmt.Errorf("malformed message: %w", err)
	}
	return nil
}

// drafts hold small messages whole and only measure large ones, which are then encoded
// again into a buffer of the right size. A growing buffer would copy them several times.
var drafts = sync.Pool{New: func() any { return &sink{data: make([]byte, 0, 32<<10)} }}

// sink keeps what fits in data's capacity, and counts everything.
type sink struct {
	data []byte
	size int
}

func (s *sink) encode(v any) error {
	encoder := msgpack.GetEncoder()
	defer msgpack.PutEncoder(encoder)
	encoder.Reset(s)
	encoder.SetSortMapKeys(true)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(v); err != nil {
		return fmt.Errorf("encoding a message: %w", err)
	}
	return nil
}

func (s *sink) Write(p []byte) (int, error) {
	if s.size += len(p); s.size <= cap(s.data) {
		s.data = append(s.data, p...)
	}
	return len(p), nil
}

func (s *sink) WriteByte(b byte) error {
	if s.size++; s.size <= cap(s.data) {
		s.data = append(s.data, b)
	}
	return nil
}

// reader lets the types of this package see the message that is being decoded.
type reader struct {
	bytes.Reader
	data []byte
}
