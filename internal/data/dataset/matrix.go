package dataset

import (
	"context"
	"io"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Matrix is a source.Catalog of one table in memory, whose features are named 1, 2 and so
// on. NaN is a missing value. Weight and Offset may be nil.
type Matrix struct {
	X                 mat.Matrix
	Y, Weight, Offset []float64
}

// List matches any pattern. The digest is no hash, so the source must stay in this process.
func (m Matrix) List(string) ([]source.Source, error) {
	rows, cols := m.X.Dims()
	if len(m.Y) != rows || m.Weight != nil && len(m.Weight) != rows || m.Offset != nil && len(m.Offset) != rows {
		return nil, usage.Errorf("the matrix has %d rows, and needs as many labels, and as many weights and offsets if it has any", rows)
	}
	return []source.Source{{Name: "the matrix", Digest: "memory", Size: 8 * int64(rows) * int64(cols+1)}}, nil
}

// Open implements source.Catalog.
func (m Matrix) Open(source.Source) (source.File, error) { return matrixFile{m}, nil }

// withRoles names the columns that follow the features.
func (m Matrix) withRoles(o Options) Options {
	o.Label, o.Weight, o.Offset = "label", "", ""
	if m.Weight != nil {
		o.Weight = "weight"
	}
	if m.Offset != nil {
		o.Offset = "offset"
	}
	return o
}

// matrixFile has no bytes: the reader knows it by its type.
type matrixFile struct{ Matrix }

func (matrixFile) ReadAt([]byte, int64) (int, error) { return 0, io.EOF }
func (matrixFile) Close() error                      { return nil }

func (f matrixFile) open(name string) *input {
	rows, cols := f.X.Dims()
	header, r := &cell.Header{}, &matrixReader{x: f.X, hi: rows}
	for j := range cols {
		header.Names = append(header.Names, strconv.Itoa(j+1))
	}
	roles := f.withRoles(Options{})
	for k, vector := range [][]float64{f.Y, f.Weight, f.Offset} {
		if name := [...]string{roles.Label, roles.Weight, roles.Offset}[k]; name != "" {
			header.Names, r.vectors = append(header.Names, name), append(r.vectors, vector)
		}
	}
	header.Wordy = make([]bool, len(header.Names))
	return &input{name: name, header: header, style: number.Plain, typed: true, reader: r}
}

// matrixReader reads rows lo to hi. Each block is a copy of it, with a shorter range.
type matrixReader struct {
	x       mat.Matrix
	vectors [][]float64
	lo, hi  int
}

func (r *matrixReader) narrow(_ context.Context, piece source.Piece) (extent, error) {
	r.lo, r.hi = share(r.hi, piece)
	return extent{rows: r.hi - r.lo}, nil
}

func (r *matrixReader) next(_ *[]byte, uses []cell.Use) (block, error) {
	if r.lo == r.hi {
		return block{}, io.EOF
	}
	part := *r
	part.hi = min(r.hi, r.lo+blockRows(len(uses)))
	r.lo = part.hi
	return block{extent: extent{rows: part.hi - part.lo}, table: &part}, nil
}

func (r *matrixReader) Scan(row *cell.Row) error {
	if r.lo == r.hi {
		return io.EOF
	}
	features := len(row.Values) - len(r.vectors)
	mat.Row(row.Values[:features], r.lo, r.x)
	for k, vector := range r.vectors {
		row.Values[features+k] = vector[r.lo]
	}
	r.lo++
	row.Line, row.Texts = r.lo, row.Texts[:0]
	for j, x := range row.Values {
		row.SetNumber(j, x)
	}
	return nil
}
