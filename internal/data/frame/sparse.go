package frame

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/usage"
)

// Entries counts those of the sparse matrix in the rows from lo to hi. Without a matrix there are none.
func (f *File) Entries(lo, hi int) (int, error) {
	if f.matrix == nil {
		return 0, nil
	}
	var ends [2]uint64
	for k, row := range []int{lo, hi} {
		var start [8]byte
		if err := read(f.content, start[:], f.matrix.starts+8*int64(row)); err != nil {
			return 0, err
		}
		ends[k] = binary.LittleEndian.Uint64(start[:])
	}
	if ends[0] > ends[1] || ends[1] > uint64(f.matrix.Entries) {
		return 0, errDamaged
	}
	return int(ends[1] - ends[0]), nil
}

// SparseScanner reads the sparse matrix in a range of rows.
type SparseScanner struct {
	file     *File
	next, hi int
	// These hold what remains of the range. They are nil before its first row.
	starts, indices, values []byte
}

// SparseScanner returns a scanner of the rows from lo to hi.
func (f *File) SparseScanner(lo, hi int) *SparseScanner {
	return &SparseScanner{file: f, next: lo, hi: hi}
}

// Scan reads the next row into index and value, which have room for all its entries. It
// returns io.EOF at the end.
func (s *SparseScanner) Scan(row *libsvm.Row, index []int32, value []float64) error {
	if s.next == s.hi {
		return io.EOF
	}
	if s.starts == nil {
		if err := s.fill(); err != nil {
			return err
		}
	}
	m, entries := s.file.matrix, binary.LittleEndian.Uint64(s.starts[8:])-binary.LittleEndian.Uint64(s.starts)
	if entries > uint64(min(len(index), len(s.indices)/4)) {
		return errDamaged
	}
	s.next++
	*row = libsvm.Row{Line: s.next, Index: index[:0], Value: value[:0], Lowest: m.First, Highest: m.First + m.Columns - 1}
	previous := int32(-1)
	for k := range entries {
		j, x := int32(binary.LittleEndian.Uint32(s.indices[4*k:])), math.Float64frombits(binary.LittleEndian.Uint64(s.values[8*k:]))
		switch {
		case j <= previous || j >= m.Columns:
			return errDamaged
		case math.Abs(x) > number.Max:
			return usage.Errorf("row %d, index %d: the number is infinite or beyond 1e100; mend it", s.next, m.First+j)
		case x != 0:
			row.Index, row.Value, row.Missing = append(row.Index, m.First+j), append(row.Value, x), row.Missing || math.IsNaN(x)
		}
		previous = j
	}
	s.starts, s.indices, s.values = s.starts[8:], s.indices[4*entries:], s.values[8*entries:]
	return nil
}

func (s *SparseScanner) fill() error {
	content, m := s.file.content, s.file.matrix
	entries, err := s.file.Entries(s.next, s.hi)
	if err != nil {
		return err
	}
	s.starts, s.indices, s.values = make([]byte, 8*(s.hi-s.next+1)), make([]byte, 4*entries), make([]byte, 8*entries)
	if err := read(content, s.starts, m.starts+8*int64(s.next)); err != nil {
		return err
	}
	first := int64(binary.LittleEndian.Uint64(s.starts))
	if err := read(content, s.indices, m.indices+4*first); err != nil {
		return err
	}
	return read(content, s.values, m.values+8*first)
}
