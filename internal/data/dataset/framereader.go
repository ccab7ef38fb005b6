package dataset

import (
	"context"
	"io"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/frame"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/source"
)

// A block takes one read for each column, so it has frameRows, unless that would be over
// mostFrameCells.
const frameRows, mostFrameCells = 3000, 1 << 20

// frameReader reads the rows from lo to hi of a frame from Python.
type frameReader struct {
	file   *frame.File
	lo, hi int
}

func openFrame(name string, content *io.SectionReader) (*input, error) {
	file, err := frame.Open(content, content.Size())
	if err != nil {
		return nil, err
	}
	r := &frameReader{file: file, hi: file.Rows}
	return &input{name: name, header: &file.Header, style: number.Plain, typed: true, besideMatrix: file.IsSparse(), reader: r}, nil
}

func (r *frameReader) narrow(_ context.Context, piece source.Piece) (extent, error) {
	r.lo, r.hi = share(r.file.Rows, piece)
	entries, err := r.file.Entries(r.lo, r.hi)
	return extent{r.hi - r.lo, entries}, err
}

func (r *frameReader) next(buffer *[]byte, uses []cell.Use) (b block, err error) {
	if r.lo == r.hi {
		return b, io.EOF
	}
	lo := r.lo
	if r.lo = min(r.hi, lo+frameRows, lo+1+mostFrameCells/(1+len(uses))); r.file.IsSparse() {
		b.sparse = r.file.SparseScanner(lo, r.lo)
	}
	b.rows, b.table = r.lo-lo, r.file.Scanner(lo, r.lo, uses, buffer)
	b.pairs, err = r.file.Entries(lo, r.lo)
	return b, err
}
