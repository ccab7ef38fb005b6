package dataset

import (
	"context"
	"io"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/parquetfile"
	"github.com/kedge/kedge/internal/data/source"
)

// parquetReader makes a block of each row group, or smaller ones if they are read in order.
type parquetReader struct {
	file    *parquetfile.File
	lo, hi  int
	inOrder bool
	scanner *parquetfile.Scanner
}

func (how reading) openParquet(name string, content *io.SectionReader) (*input, error) {
	file, err := parquetfile.Open(content, content.Size())
	if err != nil {
		return nil, err
	}
	r := &parquetReader{file: file, hi: file.Rows, inOrder: how.streaming}
	return &input{name: name, header: &file.Header, style: number.Plain, typed: true, reader: r}, nil
}

func (r *parquetReader) narrow(_ context.Context, piece source.Piece) (extent, error) {
	r.lo, r.hi = share(r.file.Rows, piece)
	return extent{rows: r.hi - r.lo}, nil
}

func (r *parquetReader) next(_ *[]byte, uses []cell.Use) (block, error) {
	if err := r.file.Check(uses); err != nil {
		return block{}, err
	}
	if r.lo == r.hi {
		return block{}, io.EOF
	}
	if r.scanner == nil || r.lo == r.scanner.End {
		r.scanner = r.file.Scanner(r.lo, r.hi, uses)
	}
	b := block{extent: extent{rows: r.scanner.End - r.lo}, table: r.scanner}
	if most := blockRows(len(uses)); r.inOrder && b.rows > most {
		b.rows, b.table = most, &firstRows{r.scanner, most}
	}
	r.lo += b.rows
	return b, nil
}

// blockRows is the number of rows of typed values that is worth a block.
func blockRows(columns int) int { return max(1, blockSize/8/max(1, columns)) }

// firstRows stops a scanner early.
type firstRows struct {
	rowScanner
	left int
}

func (f *firstRows) Scan(row *cell.Row) error {
	if f.left--; f.left < 0 {
		return io.EOF
	}
	return f.rowScanner.Scan(row)
}
