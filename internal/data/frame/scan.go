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
	doubles, singles, words []cursor
}

// cursor finds a column's cells in the buffer.
type cursor struct {
	column, first, stride int
	array                 *array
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
	for _, c := range s.doubles {
		at := c.first + i*c.stride
		x := math.Float64frombits(binary.LittleEndian.Uint64(cells[at : at+8]))
		if values[c.column] = x; !(math.Abs(x) <= number.Max) {
			setNumber(row, c.column, x)
		}
	}
	for _, c := range s.singles {
		at := c.first + i*c.stride
		x := float64(math.Float32frombits(binary.LittleEndian.Uint32(cells[at : at+4])))
		if values[c.column] = x; !(math.Abs(x) <= number.Max) {
			setNumber(row, c.column, x)
		}
	}
	for _, c := range s.words {
		t := cell.Text{Column: c.column}
		if code := int32(binary.LittleEndian.Uint32(cells[c.first+i*c.stride:])); int(code) >= len(c.array.words) {
			return errDamaged
		} else if code >= 0 {
			t.Bytes = c.array.words[code]
		}
		row.Texts = append(row.Texts, t)
	}
	return nil
}

// setNumber makes NaN an absent value, which no level can be mistaken for.
func setNumber(row *cell.Row, column int, x float64) {
	if math.IsNaN(x) {
		row.Texts = append(row.Texts, cell.Text{Column: column})
	} else {
		row.SetNumber(column, x)
	}
}

// fill reads the rows of each array that is in use.
func (s *Scanner) fill() error {
	cells := (*s.buffer)[:0]
	for k := range s.file.arrays {
		a, start, used := &s.file.arrays[k], len(cells), false
		for j, name := range a.Names {
			if s.uses[a.first+j] == cell.Ignored {
				continue
			}
			c := cursor{column: a.first + j, first: start + j*a.rowSize/len(a.Names), stride: a.rowSize, array: a}
			switch used = true; {
			case a.rowSize == 0:
				return usage.Errorf("column %q has type %s; only numbers, true/false and text can be read, so convert it", name, a.Type)
			case a.Type == double:
				s.doubles = append(s.doubles, c)
			case a.Type == single:
				s.singles = append(s.singles, c)
			default:
				s.words = append(s.words, c)
			}
		}
		if size := (s.hi - s.lo) * a.rowSize; used {
			cells = slices.Grow(cells, size)[:start+size]
			if err := read(s.file.content, cells[start:], a.offset+int64(s.lo)*int64(a.rowSize)); err != nil {
				return err
			}
		}
	}
	*s.buffer = cells
	return nil
}
