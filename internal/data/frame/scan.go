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

// Scanner reads the columns in a range of rows. Scanners may run at the same time.
type Scanner struct {
	file         *File
	uses         []cell.Use
	lo, next, hi int
	buffer       *[]byte
	// Each column in use has a cursor, once the rows are in the buffer.
	doubles, singles []cursor
	coded            []codeCursor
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
	i, cells, values := s.next-s.lo, *s.buffer, row.Values
	s.next++
	row.Line, row.Texts = s.next, row.Texts[:0]
	// Without their signs, floats are in the order of their bits, and NaN is last.
	var largest uint64
	for _, c := range s.doubles {
		bits := binary.LittleEndian.Uint64(cells[c.first+i*c.stride:][:8:8])
		values[c.column], largest = math.Float64frombits(bits), max(largest, bits<<1)
	}
	for _, c := range s.singles {
		x := float64(math.Float32frombits(binary.LittleEndian.Uint32(cells[c.first+i*c.stride:][:4:4])))
		values[c.column], largest = x, max(largest, math.Float64bits(x)<<1)
	}
	if largest > math.Float64bits(number.Max)<<1 {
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
	*s.buffer = cells
	return nil
}
