package text

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/kedge/kedge/internal/usage"
)

// maxRecord is the longest line, or record of several lines, that is read.
const maxRecord = 64 << 20

// Syntax is what it takes to find and count a format's records.
type Syntax struct {
	// Delimiter separates the fields of a table, which may be quoted. Without one, every
	// line is a record of index:value pairs.
	Delimiter byte
	// Shortest is the length, with its line feed, below which a record cannot be a row.
	Shortest int
}

// Mark is a place between two records, with counts of what lies before it.
type Mark struct {
	Offset int64
	Lines  int
	// Rows and Pairs are upper bounds, since comments may count too.
	Rows, Pairs int
}

// After returns a mark whose counts began at another, with them beginning where that one's do.
func (m Mark) After(start Mark) Mark {
	return Mark{m.Offset, start.Lines + m.Lines, start.Rows + m.Rows, start.Pairs + m.Pairs}
}

// Cutter cuts text into blocks of whole records.
type Cutter struct {
	Syntax
	Text io.Reader
	// At is where the next block starts.
	At Mark
	// Unterminated says that the text has ended without a line feed, so one was supplied.
	Unterminated bool

	carry []byte
	ended bool
}

// Next returns about size bytes, or one record if that is more, and io.EOF at the end.
// The block ends in a line feed. It lies in the buffer, which grows as needed.
func (c *Cutter) Next(buffer *[]byte, size int) ([]byte, error) {
	*buffer = append((*buffer)[:0], c.carry...)
	data := *buffer
	for ; ; size = max(size, len(data)) {
		var err error
		if data, err = c.extend(data, size); err != nil {
			return nil, err
		}
		*buffer = data
		n := c.advance(data[:bytes.LastIndexByte(data, '\n')+1])
		switch {
		case n > 0:
			c.carry = append(c.carry[:0], data[n:]...)
			return data[:n], nil
		case len(data) == 0:
			return nil, io.EOF
		case (c.ended || len(data) > maxRecord) && bytes.IndexByte(data, '\n') >= 0:
			return nil, Unclosed(c.At.Lines + 1)
		case len(data) > maxRecord:
			return nil, tooLong(c.At.Lines + 1)
		}
	}
}

// extend reads up to size more bytes, and supplies the last line feed if the text lacks it.
func (c *Cutter) extend(data []byte, size int) ([]byte, error) {
	if c.ended {
		return data, nil
	}
	size = min(size, maxRecord+1-len(data))
	data = slices.Grow(data, size+1)
	n, err := io.ReadFull(c.Text, data[len(data):len(data)+size])
	data = data[:len(data)+n]
	if c.ended = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); !c.ended {
		return data, err
	}
	if len(data) > 0 && data[len(data)-1] != '\n' {
		data, c.Unterminated = append(data, '\n'), true
	}
	return data, nil
}

// advance moves the mark over the whole records among some lines, and returns their length.
func (c *Cutter) advance(lines []byte) (n int) {
	quoted := c.Delimiter != 0 && bytes.IndexByte(lines, '"') >= 0
	for n < len(lines) {
		length, breaks := bytes.IndexByte(lines[n:], '\n')+1, 1
		if quoted {
			if length, breaks = measureRecord(lines[n:], length, c.Delimiter); length < 0 {
				break
			}
		}
		if length >= c.Shortest && length > 1 && string(lines[n:n+length]) != "\r\n" {
			c.At.Rows++
		}
		c.At.Lines += breaks
		n += length
	}
	if c.Delimiter == 0 {
		c.At.Pairs += bytes.Count(lines, []byte(":"))
	}
	c.At.Offset += int64(n)
	return n
}

// measureRecord follows a record beyond its first line, which has the given length, while
// a quoted field is open. The length is negative if the record does not end in data.
func measureRecord(data []byte, firstLine int, delimiter byte) (length, lines int) {
	length = firstLine
	for at := 0; ; {
		found := bytes.IndexByte(data[at:length], '"')
		switch at += found; {
		case found < 0 && length == firstLine:
			return length, 1
		case found < 0:
			return length, bytes.Count(data[:length], []byte("\n"))
		case !startsField(data, at, delimiter):
			at++
			continue
		}
		if at = QuoteEnd(data, at, delimiter); at < 0 {
			return -1, 0
		}
		if at >= length {
			length = at + bytes.IndexByte(data[at:], '\n') + 1
		}
	}
}

// startsField tells an opening quote from one inside a field, as in 5" disk.
func startsField(record []byte, at int, delimiter byte) bool {
	for ; at > 0 && record[at-1] != delimiter; at-- {
		if !IsPadding(record[at-1]) {
			return false
		}
		if delimiter == ' ' {
			break
		}
	}
	return true
}

// IsPadding reports whether b is space that may surround a field.
func IsPadding(b byte) bool { return b == ' ' || b == '\t' || b == '\r' }

// QuoteEnd returns the position after the quote that closes the one at data[open], or −1.
// Data ends in a line feed. Inside, a quote is doubled, or has a backslash as Spark writes it.
func QuoteEnd(data []byte, open int, delimiter byte) int {
	endsField := func(b byte) bool { return b == delimiter || b == '\n' || b == '\r' }
	for at := open + 1; ; {
		found := bytes.IndexByte(data[at:], '"')
		if found < 0 {
			return -1
		}
		at += found + 1
		switch escaped := data[at-2] == '\\'; {
		case data[at] == '"' && escaped && endsField(data[at+1]):
			return at + 1
		case data[at] == '"':
			at++
		case !escaped || endsField(data[at]):
			return at
		}
	}
}

// Unclosed is the error for a quoted field that never ends.
func Unclosed(line int) error {
	return usage.Errorf(`line %d: a quote is opened and never closed; close it, and write a quote inside a field as ""`, line)
}

func tooLong(line int) error {
	return usage.Errorf("line %d is longer than the limit of %d MiB; check that this is a data file with one row a line", line, maxRecord>>20)
}

// Sample reads enough of the start of a text to show its format. It returns whole lines,
// and a reader that gives the text again from its start.
func Sample(r *Reader) (lines []byte, again io.Reader, err error) {
	const enoughRows, enoughBytes = 30, 2 << 20
	cutter := Cutter{Text: r}
	for rows := 0; rows < enoughRows && (rows < 3 || len(lines) < enoughBytes) && len(lines) < maxRecord; {
		block, err := cutter.Next(new([]byte), r.headSize())
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, nil, err
		}
		for line := range bytes.Lines(block) {
			if rows == enoughRows {
				break
			}
			if line = bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
				rows++
			}
		}
		if lines == nil {
			lines = block
		} else {
			lines = append(lines, block...)
		}
	}
	return lines, io.MultiReader(bytes.NewReader(lines), bytes.NewReader(cutter.carry), r), nil
}
