// Package delimited reads tables of text, and works out from a sample how one was written.
package delimited

import (
	"bytes"
	"io"
	"math"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/ui/display"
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
		record, columns := s.data[start:s.at], s.dialect.required
		fits := fields >= columns && filled <= columns
		if s.isSkipped(record, filled, fits) {
			continue
		}
		if !fits {
			return usage.Errorf("line %d has %s where the table has %d; mend the line, put quotes around text that contains the %s, or set --delimiter",
				row.Line, display.Count(fields, "field"), columns, delimiterName(s.delimiter))
		}
		row.Total = isTotal(record, s.delimiter)
		return nil
	}
	return io.EOF
}

// isSkipped is true of a blank line, a comment, and a header inside files that were joined.
func (s *Scanner) isSkipped(record []byte, filled int, fits bool) bool {
	d := s.dialect
	switch {
	case filled == 0:
		return !fits || !d.KeepEmptyRows || len(bytes.Trim(record, " \r\n\x1a")) == 0
	case !fits && isComment(record, filled), !d.Wordy[0] && bytes.HasPrefix(record, []byte("# ")):
		return true
	}
	return d.headerLine != nil && bytes.Equal(bareLine(record), d.headerLine)
}

func isTotal(record []byte, delimiter byte) bool {
	if record[0] == '"' {
		record, delimiter = record[1:], '"'
	}
	if first := record[0] | 0x20; first != 't' && first != 'g' {
		return false
	}
	name, _, _ := bytes.Cut(record, []byte{delimiter})
	return bytes.EqualFold(name, []byte("total")) || bytes.EqualFold(name, []byte("grand total"))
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
		if end == at || uses[column] == cell.Class && x != math.Trunc(x) {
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

func bareLine(record []byte) []byte {
	for len(record) > 0 && (record[len(record)-1] == '\n' || record[len(record)-1] == '\r') {
		record = record[:len(record)-1]
	}
	return bytes.TrimPrefix(record, []byte("\ufeff"))
}

// isComment is asked of records that do not fit the table. A row may start with # too, as
// in #N/A, and a broken one must not vanish.
func isComment(record []byte, fields int) bool {
	record = bytes.TrimLeft(record, " \t")
	return record[0] == '#' && (fields == 1 || record[1] == ' ' || record[1] == '#')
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
