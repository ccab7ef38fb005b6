package parquetfile

import (
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/usage"
)

// valuesAtOnce keeps the buffers of a hundred columns in the second-level cache.
const valuesAtOnce = 64

// Scanner reads a range of rows of one row group. It holds one page of each column in use.
type Scanner struct {
	// Next and End are the rows that remain, counted from the start of the file.
	Next, End int

	file    *File
	group   parquet.RowGroup
	uses    []cell.Use
	skip    int
	cursors []cursor
}

// cursor follows one column through its pages.
type cursor struct {
	column
	position int
	pages    parquet.Pages
	page     parquet.Page
	values   parquet.ValueReader
	buffer   [valuesAtOnce]parquet.Value
	at, n    int
	spelling []byte
}

// Scan reads the next row, and returns io.EOF at the end.
func (s *Scanner) Scan(row *cell.Row) (err error) {
	defer survive(&err)
	if s.Next >= s.End {
		s.close()
		return io.EOF
	}
	if s.cursors == nil {
		if err := s.open(); err != nil {
			return damaged(err)
		}
	}
	s.Next++
	row.Line, row.Texts = s.Next, row.Texts[:0]
	for k := range s.cursors {
		c := &s.cursors[k]
		if c.at == c.n {
			if err := c.refill(); err != nil {
				return damaged(err)
			}
		}
		c.at++
		if !c.deliver(c.buffer[c.at-1], row) {
			return usage.Errorf("column %q has type BYTE_ARRAY and is not UTF-8 text; leave it out with --drop", s.file.Names[c.position])
		}
	}
	return nil
}

func (s *Scanner) open() error {
	chunks := s.group.ColumnChunks()
	s.cursors = []cursor{}
	for j, c := range s.file.columns {
		if s.uses[j] == cell.Ignored {
			continue
		}
		pages := chunks[c.leaf].Pages()
		s.cursors = append(s.cursors, cursor{column: c, position: j, pages: pages})
		if s.skip > 0 {
			if err := pages.SeekToRow(int64(s.skip)); err != nil {
				return err
			}
		}
	}
	return nil
}

// close hands the pages back to the library's pools.
func (s *Scanner) close() {
	for k := range s.cursors {
		parquet.Release(s.cursors[k].page)
		s.cursors[k].pages.Close()
	}
	s.cursors = nil
}

func (c *cursor) refill() (err error) {
	for c.at = 0; ; c.values = c.page.Values() {
		if c.values != nil {
			if c.n, err = c.values.ReadValues(c.buffer[:]); c.n > 0 {
				return nil
			} else if err != nil && !errors.Is(err, io.EOF) {
				return err
			}
		}
		parquet.Release(c.page)
		if c.page, err = c.pages.ReadPage(); err != nil {
			return err
		}
	}
}

// deliver puts a value in the row, unless it is binary.
func (c *cursor) deliver(v parquet.Value, row *cell.Row) bool {
	var text []byte
	switch {
	case v.IsNull():
	case c.form == asText:
		if text = bytes.TrimSpace(v.ByteArray()); text == nil {
			text = []byte{}
		}
	default:
		if x, ok := c.number(v); ok {
			row.SetNumber(c.position, x)
			return true
		}
		c.spelling = c.appendText(c.spelling[:0], v)
		text = c.spelling
	}
	row.Texts = append(row.Texts, cell.Text{Column: c.position, Bytes: text})
	return utf8.Valid(text)
}
