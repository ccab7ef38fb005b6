package wire

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

const (
	maxDepth = 32
	// The slices, maps and pointers of a decoded value may take this many times the
	// message's size, plus the allowance. A list of nil slices takes 24 times.
	maxGrowth = 32
	allowance = 64 << 10
)

// check walks a message without decoding it, and refuses one that would be unsafe to
// decode into a value of the given shape.
func check(data []byte, into *shape) error {
	c := checker{rest: data, budget: maxGrowth*int64(len(data)) + allowance}
	c.value(into, 0)
	if len(c.rest) > 0 {
		c.fail(errors.New("bytes follow the end"))
	}
	return c.err
}

// checker keeps its first error, after which there is nothing left to read.
type checker struct {
	rest   []byte
	budget int64
	err    error
}

func (c *checker) fail(err error) {
	if c.err == nil {
		c.err, c.rest = err, nil
	}
}

func (c *checker) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.fail(io.ErrUnexpectedEOF)
		return nil
	}
	taken := c.rest[:n]
	c.rest = c.rest[n:]
	return taken
}

// number reads a big-endian integer of 2^logWidth bytes.
func (c *checker) number(logWidth byte) (n uint64) {
	for _, b := range c.take(1 << logWidth) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (c *checker) spend(bytes int64) {
	if c.budget -= bytes; c.budget < 0 {
		c.fail(errors.New("it would take too much memory for its size"))
	}
}

// value passes over one value, and returns its content if it is a string.
func (c *checker) value(s *shape, depth int) []byte {
	code := byte(c.number(0))
	if code == msgpcode.Nil {
		return nil
	}
	c.spend(int64(s.pointee))
	switch {
	case msgpcode.IsFixedString(code):
		return c.take(uint64(code & msgpcode.FixedStrMask))
	case msgpcode.IsString(code):
		return c.take(c.number(code - msgpcode.Str8))
	case msgpcode.IsBin(code):
		return c.take(c.number(code - msgpcode.Bin8))
	case msgpcode.IsFixedArray(code):
		c.list(uint64(code&msgpcode.FixedArrayMask), s, depth)
	case code == msgpcode.Array16, code == msgpcode.Array32:
		c.list(c.number(1+code-msgpcode.Array16), s, depth)
	case msgpcode.IsFixedMap(code):
		c.pairs(uint64(code&msgpcode.FixedMapMask), s, depth)
	case code == msgpcode.Map16, code == msgpcode.Map32:
		c.pairs(c.number(1+code-msgpcode.Map16), s, depth)
	default:
		c.scalar(code)
	}
	return nil
}

func (c *checker) scalar(code byte) {
	var x float64
	switch {
	case msgpcode.IsFixedNum(code), code == msgpcode.True, code == msgpcode.False:
	case msgpcode.Uint8 <= code && code <= msgpcode.Int64:
		c.number((code - msgpcode.Uint8) % 4)
	case code == msgpcode.Float:
		x = float64(math.Float32frombits(uint32(c.number(2))))
	case code == msgpcode.Double:
		x = math.Float64frombits(c.number(3))
	default:
		c.fail(fmt.Errorf("type code %#x is not used", code))
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		c.fail(ErrNotFinite)
	}
}

// enter accounts for a container of n elements, each of at least one byte.
func (c *checker) enter(n uint64, s *shape, depth int) {
	switch {
	case depth >= maxDepth:
		c.fail(fmt.Errorf("it nests more than %d deep", maxDepth))
	case n > uint64(len(c.rest)):
		c.fail(io.ErrUnexpectedEOF)
	default:
		c.spend(int64(n) * int64(s.each))
	}
}

func (c *checker) list(n uint64, s *shape, depth int) {
	if s.element == nil {
		c.fail(errors.New("a list stands where none belongs"))
	}
	for c.enter(n, s, depth); n > 0 && c.err == nil; n-- {
		c.value(s.element, depth+1)
	}
}

func (c *checker) pairs(n uint64, s *shape, depth int) {
	for c.enter(n, s, depth); n > 0 && c.err == nil; n-- {
		into := s.element
		if key := c.value(untyped, depth+1); into == nil {
			into = s.fields[string(key)]
		}
		if into == nil {
			into = untyped
		}
		c.value(into, depth+1)
	}
}
