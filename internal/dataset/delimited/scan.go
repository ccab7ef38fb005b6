// Package delimited reads tables of text, and works out from a sample how one was written.
package delimited

import (
	"bytes"
	"io"

	"github.com/kedge/kedge/internal/dataset/cell"
	"github.com/kedge/kedge/internal/dataset/number"
	"github.com/kedge/kedge/internal/dataset/text"
	"github.com/kedge/kedge/internal/usage"
)

// Scanner reads the rows in a block of whole records.
type Scanner struct {
	dialect *Dialect
	uses    []cell.Use
	splitter
}

// Scanner returns a scanner of a block that has the given number of lines before it.
func (d *Dialect) Scanner(block []byte, lines int, uses []cell.Use) *Scanner {
	return &Scanner{d, uses, splitter{data: block, delimiter: d.Delimiter, line: lines + 1}}
}

// Scan reads the next row, passing over what is not one, and returns io.EOF at the end.
func (s *Scanner) Scan(row *cell.Row) error {
	for s.at < len(s.data) {
		start := s.at
		row.Line, row.Texts = s.line, row.Texts[:0]
		fields, filled, err := s.record(row)
		if err != nil {
			return err
		}
		record := s.data[start:s.at]
		fits := fields >= s.dialect.required && filled <= len(s.uses)
		switch {
		case filled == 0 && !(fits && s.dialect.KeepEmptyRows && len(trim(record)) > 0):
		case filled > 0 && !fits && isComment(record, filled), s.repeatsHeader(record):
		case !fits:
			return usage.Errorf("line %d has %d fields where the table has %d; mend the line, put quotes around text that contains the %s, or set --delimiter",
				row.Line, fields, s.dialect.required, delimiterName(s.delimiter))
		default:
			for ; fields < len(s.uses); fields++ {
				row.Texts = append(row.Texts, cell.Text{Column: fields})
			}
			return nil
		}
	}
	return io.EOF
}

// record reads one record. It counts the fields, and those up to the last that is not empty.
func (s *Scanner) record(row *cell.Row) (fields, filled int, err error) {
	for last := false; !last; fields++ {
		n, ended := s.numbers(row.Values, fields)
		if n > fields {
			fields, filled = n, n
		}
		if ended {
			break
		}
		var field []byte
		if field, last, err = s.field(); err != nil {
			return 0, 0, err
		}
		if field == nil {
			break
		}
		if len(field) > 0 {
			filled = fields + 1
		}
		if fields < len(s.uses) && s.uses[fields] != cell.Ignored {
			row.Texts = append(row.Texts, cell.Text{Column: fields, Bytes: field})
		}
	}
	return fields, filled, nil
}

// numbers is the fast path. It reads plain numbers from the given column on, and returns
// the column that it stopped at, and whether the record has ended.
func (s *Scanner) numbers(values []float64, column int) (next int, ended bool) {
	data, at, uses := s.data, s.at, s.uses[:len(values)]
	delimiter, point := s.delimiter, s.dialect.fastPoint()
	for ; column < len(values) && uses[column] != cell.Verbatim; column++ {
		for data[at] == ' ' {
			at++
		}
		x, end := number.Scan(data, at, point)
		if end == at {
			break
		}
		if values[column] = x; data[end] == delimiter {
			at = end + 1
			continue
		}
		for data[end] == '\r' {
			end++
		}
		if data[end] == '\n' {
			s.at, s.line = end+1, s.line+1
			return column + 1, true
		}
		break
	}
	s.at = at
	return column, false
}

// repeatsHeader spots the headers inside files that were joined end to end.
func (s *Scanner) repeatsHeader(record []byte) bool {
	return s.dialect.headerLine != nil && bytes.Equal(bareLine(record), s.dialect.headerLine)
}

func bareLine(record []byte) []byte {
	return bytes.TrimPrefix(bytes.TrimRight(record, "\r\n"), []byte("\ufeff"))
}

// isComment is asked of records that do not fit the table. A row may start with # too, as
// in #N/A, and a broken one must not vanish.
func isComment(record []byte, fields int) bool {
	record = bytes.TrimLeft(record, " \t")
	return record[0] == '#' && (fields == 1 || record[1] == ' ' || record[1] == '#')
}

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

func delimiterName(delimiter byte) string {
	switch delimiter {
	case '\t':
		return "tab"
	case ' ':
		return "space"
	case ',':
		return "comma"
	case ';':
		return "semicolon"
	}
	return "delimiter"
}
