// Package frame reads the data frames and sparse matrices that the Python package hands over.
// Their arrays are written as they lie in memory, so nothing is converted or guessed.
//
// A frame is a signature, the length of a JSON header, the header, and then its arrays in order,
// little-endian and with no padding. A sparse matrix comes last, as compressed rows: 64-bit
// starts, 32-bit indices and 64-bit values. The package and the binaries are released together,
// so only one format is read.
package frame

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/usage"
)

// Signature begins every frame.
const Signature = "\x89KEDGE\r\n"

const format = 1

// Is reports whether a file that starts with head is a frame.
func Is(head []byte) bool { return bytes.HasPrefix(head, []byte(Signature)) }

// The types of array. Those after the floats hold 32-bit positions among Words, or −1 for a
// missing value.
const (
	double = "float64"
	single = "float32"
	// spelled words are truths, or integers that no float holds.
	spelled    = "spelled"
	text       = "text"
	categories = "categories"
)

// cellSizes lacks the types that cannot be fitted, whose arrays have no bytes.
var cellSizes = map[string]int{double: 8, single: 4, spelled: 4, text: 4, categories: 4}

// array is one or more columns of one type, row by row.
type array struct {
	Names []string `json:"names"`
	Type  string   `json:"type"`
	Words []string `json:"words"`

	words [][]byte
	// first is the position of its first column, and offset that of its first byte.
	first   int
	offset  int64
	rowSize int
}

// matrix is sparse features, whose indices count from First.
type matrix struct {
	Columns int32 `json:"columns"`
	First   int32 `json:"first"`
	Entries int64 `json:"entries"`

	starts, indices, values int64
}

// File is an open frame.
type File struct {
	cell.Header
	Rows int

	content io.ReaderAt
	arrays  []array
	matrix  *matrix
}

var errDamaged = usage.Errorf("the frame is damaged or cut short; hand it over again")

// Open reads the header, and checks it against the size.
func Open(content io.ReaderAt, size int64) (*File, error) {
	var length [8]byte
	at := int64(len(Signature) + len(length))
	if err := read(content, length[:], int64(len(Signature))); err != nil {
		return nil, err
	}
	if binary.LittleEndian.Uint64(length[:]) > uint64(size-at) {
		return nil, errDamaged
	}
	encoded := make([]byte, binary.LittleEndian.Uint64(length[:]))
	if err := read(content, encoded, at); err != nil {
		return nil, err
	}
	var header struct {
		Format int     `json:"format"`
		Rows   uint32  `json:"rows"`
		Arrays []array `json:"arrays"`
		Matrix *matrix `json:"matrix"`
	}
	if json.Unmarshal(encoded, &header) != nil {
		return nil, errDamaged
	}
	if header.Format != format {
		return nil, usage.Errorf("the frame has format %d, and this version reads format %d; use the binaries that came with the package", header.Format, format)
	}
	f := &File{Rows: int(header.Rows), content: content, arrays: header.Arrays, matrix: header.Matrix}
	at += int64(len(encoded))
	for i := range f.arrays {
		at = f.place(&f.arrays[i], at)
	}
	if m := f.matrix; m != nil {
		if m.Entries < 0 || m.Entries > size || m.First < 0 || m.Columns < 1 || m.Columns > libsvm.MaxIndex-m.First {
			return nil, usage.Errorf("the sparse matrix has %d columns, and may have 1 to %d", m.Columns, libsvm.MaxIndex)
		}
		m.starts, m.indices = at, at+8*int64(f.Rows+1)
		m.values = m.indices + 4*m.Entries
		at = m.values + 8*m.Entries
	}
	if at != size {
		return nil, errDamaged
	}
	return f, nil
}

// place adds an array's columns to the header, and returns where its bytes end.
func (f *File) place(a *array, offset int64) int64 {
	a.first, a.offset, a.rowSize = len(f.Names), offset, cellSizes[a.Type]*len(a.Names)
	for _, word := range a.Words {
		a.words = append(a.words, append([]byte{}, word...))
	}
	declared := cell.Type{Exact: true, Text: a.Type == text || a.Type == categories, Float32: a.Type == single}
	if a.Type == categories {
		declared.Categories = a.Words
	} else if a.rowSize == 0 {
		declared.Unreadable = a.Type
	}
	for _, name := range a.Names {
		f.Names, f.Wordy, f.Types = append(f.Names, name), append(f.Wordy, declared.Text), append(f.Types, declared)
	}
	return offset + int64(f.Rows)*int64(a.rowSize)
}

// IsSparse reports whether the features are a sparse matrix, and the columns only its label and
// the like.
func (f *File) IsSparse() bool { return f.matrix != nil }

func read(content io.ReaderAt, into []byte, offset int64) error {
	n, err := content.ReadAt(into, offset)
	switch {
	case n == len(into):
		return nil
	case err == io.EOF:
		return errDamaged
	}
	return err
}
