package frame

import (
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/usage"
)

// tileRows keeps the numbers of a hundred columns in the first-level cache.
const tileRows = 32

// Scanner reads the columns in a range of rows. Scanners may run at the same time.
type Scanner struct {
	file         *File
	uses         []cell.Use
	lo, next, hi int
	buffer       *[]byte
	// Each column in use has a cursor, once the rows are in the buffer.
	doubles, singles []cursor
	coded            []codeCursor
	// tile has the numbers of the next few rows, row by row, and finite says that all are in range.
	tile   []float64
	finite bool
}

// cursor finds a column's cells in the buffer.
type cursor struct{ column, first, stride int }

type codeCursor struct {
	cursor
	words [][]byte
}

// Scanner returns a scanner of the rows from lo to hi, which it will hold in the buffer.
func (f *File) Scanner(lo, hi int, uses []cell.Use, buffer *[]byte) *Scanner {
	return &Scanner{file: f, uses: uses, lo: lo, next: lo, hi: hi, buffer: buffer}
}

// Scan reads the next row, and returns io.EOF at the end.
func (s *Scanner) Scan(row *cell.Row) error {
	if s.next == s.hi {
		return io.EOF
	}
	if s.next == s.lo {
		if err := s.fill(); err != nil {
			return err
		}
	}
	i, cells := s.next-s.lo, *s.buffer
	if i%tileRows == 0 {
		s.transpose(i, min(tileRows, s.hi-s.next))
	}
	s.next++
	row.Line, row.Texts = s.next, row.Texts[:0]
	if copy(row.Values, s.tile[i%tileRows*len(s.uses):][:len(s.uses)]); !s.finite {
		spellNonFinite(row, s.doubles)
		spellNonFinite(row, s.singles)
	}
	for _, c := range s.coded {
		t := cell.Text{Column: c.column}
		if code := int32(binary.LittleEndian.Uint32(cells[c.first+i*c.stride:])); int(code) >= len(c.words) {
			return errDamaged
		} else if code >= 0 {
			t.Bytes = c.words[code]
		}
		row.Texts = append(row.Texts, t)
	}
	return nil
}

// transpose fills the tile with n rows from the buffer's row i on. Taking a few of each column at
// once is much quicker than following all columns together.
func (s *Scanner) transpose(i, n int) {
	// Without their signs, floats are in the order of their bits, and NaN is last.
	var largest uint64
	cells, width := *s.buffer, len(s.uses)
	tile := s.tile[:n*width]
	for _, c := range s.doubles {
		for from, to := c.first+i*c.stride, c.column; to < len(tile); from, to = from+c.stride, to+width {
			bits := binary.LittleEndian.Uint64(cells[from : from+8 : from+8])
			tile[to], largest = math.Float64frombits(bits), max(largest, bits<<1)
		}
	}
	for _, c := range s.singles {
		for from, to := c.first+i*c.stride, c.column; to < len(tile); from, to = from+c.stride, to+width {
			x := float64(math.Float32frombits(binary.LittleEndian.Uint32(cells[from : from+4 : from+4])))
			tile[to], largest = x, max(largest, math.Float64bits(x)<<1)
		}
	}
	s.finite = largest <= math.Float64bits(number.Max)<<1
}

// spellNonFinite makes NaN an absent value, which no level can be mistaken for.
func spellNonFinite(row *cell.Row, numbers []cursor) {
	for _, c := range numbers {
		if x := row.Values[c.column]; math.IsNaN(x) {
			row.Texts = append(row.Texts, cell.Text{Column: c.column})
		} else {
			row.SetNumber(c.column, x)
		}
	}
}

// fill reads the rows of each array that is in use.
func (s *Scanner) fill() error {
	cells := slices.Grow((*s.buffer)[:0], 8*len(s.uses)*(s.hi-s.lo))
	for k := range s.file.arrays {
		a, start, used := &s.file.arrays[k], len(cells), false
		for j, name := range a.Names {
			if s.uses[a.first+j] == cell.Ignored {
				continue
			}
			c := cursor{column: a.first + j, first: start + j*a.rowSize/len(a.Names), stride: a.rowSize}
			switch used = true; {
			case a.rowSize == 0:
				return usage.Errorf("column %q has type %s; only numbers, true/false and text can be read, so convert it", name, a.Type)
			case a.Type == double:
				s.doubles = append(s.doubles, c)
			case a.Type == single:
				s.singles = append(s.singles, c)
			default:
				s.coded = append(s.coded, codeCursor{c, a.words})
			}
		}
		if size := (s.hi - s.lo) * a.rowSize; used {
			cells = cells[:start+size]
			if err := read(s.file.content, cells[start:], a.offset+int64(s.lo)*int64(a.rowSize)); err != nil {
				return err
			}
		}
	}
	*s.buffer, s.tile = cells, make([]float64, min(tileRows, s.hi-s.lo)*len(s.uses))
	return nil
}
