package dataset

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

var errUnfitting = errors.New("the encoding was settled for other data than this shard's")

// Build encodes the rows, and leaves the Raw empty. Data that moves gives back its old memory
// as the new fills.
func (r *Raw) Build(ctx context.Context, e *Encoding) (rows *Rows, err error) {
	if err := errors.Join(ctx.Err(), e.Validate()); err != nil {
		return nil, err
	}
	if err := e.CheckRoom(ctx); err != nil {
		return nil, err
	}
	if r.built {
		return nil, ErrBuilt
	}
	raw := *r
	*r = Raw{built: true}
	if raw.cached != nil {
		rows, err = raw.buildCached(ctx, e)
	} else {
		rows, err = raw.build(ctx, e)
	}
	if err != nil {
		raw.Close()
		return nil, err
	}
	return rows, nil
}

func (r *Raw) build(ctx context.Context, e *Encoding) (rows *Rows, err error) {
	err = r.memory.Run(ctx, func() (err error) {
		rows, err = r.encodeAll(e)
		return err
	})
	if err != nil {
		return nil, err
	}
	rows.Unscaled, rows.Memory = linalg.ViewOf(rows.X), r.memory
	rows.X = rows.Unscaled
	return rows, nil
}

func (r *Raw) encodeAll(e *Encoding) (*Rows, error) {
	if r.rows == 0 {
		return noRows(e), nil
	}
	parts, err := r.inspect(e)
	if err = cmp.Or(err, disclosure.CheckCoefficients(parts, e.coefficients())); err != nil {
		return nil, err
	}
	var found Findings
	batch, err := r.encode(newCodebook(e), e.Dense, &found)
	if err != nil {
		return nil, err
	}
	if found.UnseenLevels != nil || found.UnseenFeatures+found.UnseenClasses > 0 || slices.Contains(batch.Incomplete, true) {
		return nil, errUnfitting
	}
	r.memory.Free(linalg.Bytes(batch.Incomplete))
	return &batch.Rows, e.inspectFeatures(batch.X, parts)
}

func noRows(e *Encoding) *Rows {
	s := &Rows{X: &linalg.Sparse{Cols: e.Width() + 1, Start: []int{0}}, classes: len(e.Classes)}
	if e.Weight != "" {
		s.Weight = []float64{}
	}
	if e.HasOffset() {
		s.Offset = []float64{}
	}
	return s
}

// encode applies an encoding, and adds what it did not expect to found.
func (r *Raw) encode(book *codebook, dense bool, found *Findings) (_ *Batch, err error) {
	if r.table != book.isTable() || r.label != nil && r.label.kind != shares && (r.label.kind == classes) != (len(book.Classes) > 0) {
		return nil, errUnfitting
	}
	b := &Batch{
		Rows:       Rows{Y: r.vectors[labelRole], Weight: r.vectors[weightRole], Offset: offsetsOf(r.vectors[offsetRole], r.vectors[exposureRole]), Key: r.vectors[keyRole], classes: len(book.Classes)},
		Incomplete: linalg.Make[bool](r.memory, r.rows),
	}
	if r.table {
		b.X, err = r.encodeTable(book, dense, b.Incomplete, found)
	} else {
		b.X = r.encodeSparse(book.Indices, dense, b.Incomplete, found)
	}
	if r.label != nil && r.label.takesWords() {
		labels := newTranslator(r.label, book.classes)
		if len(book.Classes) == 0 { // shares, of which some may be true or false
			labels = newTranslator(r.label, nil)
		}
		for i, y := range b.Y {
			if b.Y[i] = labels.translate(y); b.Y[i] == unseen {
				found.UnseenClasses++
			}
		}
	}
	for i, x := range b.Offset {
		if math.IsNaN(x) {
			b.Offset[i], b.Incomplete[i] = 0, true
		}
	}
	for i, x := range b.Weight {
		if math.IsNaN(x) {
			b.Weight[i], b.Y[i] = 0, math.NaN()
		}
	}
	return b, err
}

// encodeSparse turns the files' indices into columns.
func (r *Raw) encodeSparse(indices Indices, dense bool, incomplete []bool, found *Findings) linalg.Matrix {
	x := r.sparse
	x.Rows, x.Cols = r.rows, indices.Count+1
	first, last := int32(indices.First), int32(indices.First+indices.Count-1)
	if r.lowest < first || r.highest > last || r.onMissingEntry == keepRow {
		found.UnseenFeatures += keepKnown(&x, first, last, incomplete)
	}
	inStripes(x.Rows, x.Stored(), func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			index, _ := x.Row(i)
			for k := range index {
				index[k] -= first
			}
			index[len(index)-1] = int32(indices.Count)
		}
	})
	if !dense {
		return &x
	}
	return r.fillIn(&x).compact(true, true)
}

// fillIn makes a table of numbers of LIBSVM data.
func (r *Raw) fillIn(x *linalg.Sparse) *table {
	for _, array := range [][]byte{linalg.Bytes(x.Start), linalg.Bytes(x.Index), linalg.Bytes(x.Value)} {
		r.memory.Drain(array)
		defer r.memory.Free(array)
	}
	t := &table{memory: r.memory, cells: linalg.Make[float64](r.memory, x.Rows*x.Cols), rows: x.Rows, width: x.Cols, cols: x.Cols}
	for j := range x.Cols - 1 {
		t.slots = append(t.slots, slot{from: j, to: j})
	}
	drainInStripes(x.Rows, x.Stored(), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			index, value := x.Row(i)
			for k, j := range index {
				t.cells[i*x.Cols+int(j)] = value[k]
			}
		}
	}, func(rows int) {
		memory.Discard(x.Index[:x.Start[rows]])
		memory.Discard(x.Value[:x.Start[rows]])
	})
	return t
}

// keepKnown removes the entries that are missing or outside a range of indices, and counts
// the latter.
func keepKnown(x *linalg.Sparse, first, last int32, incomplete []bool) (unknown int) {
	kept, k := 0, 0
	for i := range x.Rows {
		for end := x.Start[i+1]; k < end; k++ {
			switch intercept := k == end-1; {
			case !intercept && (x.Index[k] < first || x.Index[k] > last):
				unknown++
			case math.IsNaN(x.Value[k]):
				incomplete[i] = true
			default:
				x.Index[kept], x.Value[kept] = x.Index[k], x.Value[k]
				kept++
			}
		}
		x.Start[i+1] = kept
	}
	x.Index, x.Value = x.Index[:kept], x.Value[:kept]
	return unknown
}

// featureOrder returns the position among the shard's columns of each of the encoding's.
func (r *Raw) featureOrder(e *Encoding) ([]int, error) {
	header := &cell.Header{Names: make([]string, len(r.features))}
	for j, c := range r.features {
		header.Names[j] = c.name
	}
	names, order := newMatcher(header), make([]int, len(e.Columns))
	for j, c := range e.Columns {
		found := names.matches(c.Name)
		if len(found) != 1 {
			return nil, errUnfitting
		}
		order[j] = found[0]
	}
	return order, nil
}
