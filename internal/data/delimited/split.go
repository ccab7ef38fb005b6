package delimited

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/usage"
)

// splitter takes fields from text that ends in a line feed.
type splitter struct {
	data      []byte
	delimiter byte
	at, line  int
}

// field returns the next field, and whether it ends its record. Between runs of spaces
// there are no empty fields, so it returns nil for the space at the end of such a line.
func (s *splitter) field() (field []byte, last bool, err error) {
	s.skipPadding()
	start := s.at
	if s.data[start] == '"' {
		if field, err = s.quoted(); err != nil {
			return nil, false, err
		}
	} else {
		s.skipToSeparator()
		if s.at > start || s.delimiter != ' ' {
			field = trim(s.data[start:s.at])
		}
	}
	if last = s.data[s.at] == '\n'; last {
		s.line++
	}
	s.at++
	return field, last, nil
}

func (s *splitter) skipPadding() {
	for b := s.data[s.at]; text.IsPadding(b) && (b != s.delimiter || b == ' '); b = s.data[s.at] {
		s.at++
	}
}

// skipToSeparator looks at eight bytes at a time, where it can.
func (s *splitter) skipToSeparator() {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for ; s.delimiter != ' ' && s.at+8 <= len(s.data); s.at += 8 {
		word := binary.LittleEndian.Uint64(s.data[s.at:])
		a, b := word^ones*uint64(s.delimiter), word^ones*'\n'
		// The lowest bit that is left marks the first zero byte of either.
		if zeros := ((a-ones)&^a | (b-ones)&^b) & highs; zeros != 0 {
			s.at += bits.TrailingZeros64(zeros) / 8
			return
		}
	}
	for !s.atSeparator() {
		s.at++
	}
}

func (s *splitter) atSeparator() bool {
	b := s.data[s.at]
	return b == s.delimiter || b == '\n' || s.delimiter == ' ' && text.IsPadding(b)
}

func (s *splitter) quoted() ([]byte, error) {
	end := text.QuoteEnd(s.data, s.at, s.delimiter)
	if end < 0 {
		return nil, text.Unclosed(s.line)
	}
	field := s.data[s.at+1 : end-1]
	for s.at = end; !s.atSeparator(); s.at++ {
		if !text.IsPadding(s.data[s.at]) {
			return nil, usage.Errorf(`line %d: a quoted field goes on after its closing quote; close every quote, and write a quote inside a field as ""`, s.line)
		}
	}
	s.line += bytes.Count(field, []byte("\n"))
	if bytes.IndexByte(field, '"') >= 0 {
		field = bytes.ReplaceAll(bytes.ReplaceAll(field, []byte(`\"`), []byte(`""`)), []byte(`""`), []byte(`"`))
	}
	return trim(field), nil
}

// trim removes space, and the mark that ends a DOS file. It never returns nil.
func trim(field []byte) []byte {
	if n := len(field); n > 0 && field[0]-'!' <= '~'-'!' && field[n-1]-'!' <= '~'-'!' {
		return field
	}
	if trimmed := bytes.TrimSpace(field); len(trimmed) > 0 && string(trimmed) != "\x1a" {
		return trimmed
	}
	return field[:0]
}
