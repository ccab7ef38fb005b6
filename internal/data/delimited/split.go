package delimited

import (
	"bytes"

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
		for !s.atSeparator() {
			s.at++
		}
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
	if trimmed := bytes.TrimSpace(field); len(trimmed) > 0 && string(trimmed) != "\x1a" {
		return trimmed
	}
	return field[:0]
}
