package dataset

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/usage"
)

// codeFormula gives the encoding a copy of the shards' formula, with its factors coded. Its
// knots are still to be settled.
func (d *screened) codeFormula(o Options) error {
	var err error
	if d.Formula, err = d.summaries[0].Formula.Clone(); err != nil {
		return err
	}
	columns := d.formulaColumns()
	for j := range columns {
		c := &d.features[j]
		columns[j].Logical = !d.Columns[j].isText() && c.counts.Words == d.Rows
		columns[j].Categorical = hasName(o.Categorical, c.name) || c.order != nil || c.kind == guessed // whose levels are declared text
	}
	uses := d.Formula.Uses()
	d.Columns = slices.DeleteFunc(d.Columns, func(c Column) bool { return uses[c.Name] == formula.InLabel })
	return d.Formula.Code(columns)
}

func (e *Encoding) formulaColumns() []formula.Column {
	columns := make([]formula.Column, len(e.Columns))
	for j, c := range e.Columns {
		columns[j] = formula.Column{Name: c.Name, Levels: c.Levels}
	}
	return columns
}

func (e *Encoding) formulaOrigins() (origins []string) {
	for _, block := range e.Formula.Blocks() {
		origins = append(origins, slices.Repeat([]string{block.Name}, block.Width)...)
	}
	return origins
}

// Indicators is some consecutive features that are zero or one, and of which no row has two.
type Indicators struct {
	Name         string
	First, Width int
}

// Indicators returns those of each text column, or of each term that has only factors.
func (e *Encoding) Indicators() (all []Indicators) {
	var blocks []formula.Block
	if e.Formula != nil {
		blocks = e.Formula.Blocks()
	} else {
		for _, c := range e.Columns {
			blocks = append(blocks, formula.Block{Name: c.Name, Width: c.width(), Indicators: c.isText()})
		}
	}
	first := 0
	for _, b := range blocks {
		if b.Indicators && b.Width > 0 {
			all = append(all, Indicators{b.Name, first, b.Width})
		}
		first += b.Width
	}
	return all
}

// ErrBuilt is what a Raw answers once Build has taken its rows.
var ErrBuilt = errors.New("the shard was already built")

// Answer returns the shard's part of the sums that settle the encoding's formula. A cache
// keeps them too, or each fit would parse the files for its knots.
func (r *Raw) Answer(ctx context.Context, e *Encoding, questions []formula.Question) ([]formula.Sums, error) {
	switch {
	case r.built:
		return nil, ErrBuilt
	case e.Formula == nil:
		return nil, errUnfitting
	case r.cached == nil:
		return r.answer(ctx, e, questions)
	}
	asked, err := wire.Marshal(struct {
		Encoding  *Encoding
		Questions []formula.Question
	}{e, questions})
	if err != nil {
		return nil, err
	}
	var scratch spill.Arena
	defer scratch.Close()
	var sums []formula.Sums
	key := spill.NewKey(r.cached.key[:], asked)
	if entry := scratch.Load(ctx, key); len(entry) == 1 && wire.Unmarshal(slices.Clone(entry[0]), &sums) == nil {
		return sums, nil
	}
	if sums, err = r.answer(ctx, e, questions); err != nil {
		return nil, err
	}
	entry, err := wire.Marshal(sums)
	if err != nil {
		return nil, err
	}
	return sums, spill.Store(ctx, key, entry)
}

func (r *Raw) answer(ctx context.Context, e *Encoding, questions []formula.Question) ([]formula.Sums, error) {
	if err := r.parsed(ctx); err != nil {
		return nil, err
	}
	if e.Imputes { // the means may make other groups than Load has seen
		if _, err := r.inspect(e); err != nil {
			return nil, err
		}
	}
	var pending []pendingColumn
	if r.rows > 0 {
		order, err := r.featureOrder(e)
		if err != nil {
			return nil, err
		}
		book := newCodebook(e)
		for j, from := range order {
			pending = append(pending, r.pend(book, j, from, new(Findings)))
		}
	}
	sound, inputs := true, e.Formula.BasisColumns(e.formulaColumns())
	sums, err := e.Formula.Answer(questions, e.formulaColumns(), func(yield func([]float64) bool) {
		row, width := make([]float64, len(pending)), len(r.features)+1
		for i := range r.rows {
			for _, j := range inputs {
				row[j] = pending[j].translate(r.cells[i*width+pending[j].from])
				sound = sound && (pending[j].index == nil || row[j] >= 0)
			}
			if !sound || !yield(row) {
				return
			}
		}
	})
	if !sound {
		return nil, errUnfitting
	}
	if err != nil {
		return nil, err
	}
	return sums, r.inspectKnots(e, questions, sums)
}

// expansion makes a formula's features of a table's translated cells.
type expansion struct {
	*table
	*Encoding
	// order has the place in a row of cells of each of the encoding's columns.
	order      []int
	incomplete []bool
	overflowed atomic.Bool
}

// expand is matrix for an encoding with a formula. A term of factors alone stays one code in
// each row, as a text column does.
func (t *table) expand(e *Encoding, order []int, dense bool, incomplete []bool) (linalg.Matrix, error) {
	if _, err := e.Formula.Compile(e.formulaColumns()); err != nil {
		return nil, err
	}
	x := &expansion{table: t, Encoding: e, order: order, incomplete: incomplete}
	width, entries := e.Formula.Size()
	wide := &table{memory: t.memory, rows: t.rows, cols: width + 1}
	first := 0
	for _, block := range e.Formula.Blocks() {
		for k := range block.Width {
			if k == 0 || !block.Indicators {
				wide.slots = append(wide.slots, slot{from: len(wide.slots), to: first + k, text: block.Indicators})
			}
		}
		first += block.Width
	}
	wide.width = len(wide.slots) + 1

	var matrix linalg.Matrix
	// A number crossed with many levels would be a cell for each, nearly all of them zero.
	if mostlyZero := len(wide.slots) > 4*entries; t.memory == nil || mostlyZero && !dense {
		matrix = x.toSparse(width, entries)
	} else {
		matrix = x.toCells(wide).matrix(dense, false)
	}
	if x.overflowed.Load() && t.memory != nil {
		return nil, usage.Errorf("--formula makes a feature that is undefined or beyond 1e100; rescale its columns, or multiply fewer of them")
	}
	return matrix, nil
}

// rowsOf passes each the features of the rows from lo to hi. A row that lacks any has none.
func (x *expansion) rowsOf(lo, hi int, each func(i int, index []int32, value []float64)) {
	program, _ := x.Formula.Compile(x.formulaColumns()) // expand has tried it
	columns := make([]float64, len(x.order))
	for i := lo; i < hi; i++ {
		row := x.row(i)
		for j, from := range x.order {
			columns[j] = row[from]
		}
		index, value, ok := program.Row(columns)
		if !ok {
			x.overflowed.Store(true)
			index, value, x.incomplete[i] = nil, nil, true
		}
		each(i, index, value)
	}
}

func (x *expansion) toCells(wide *table) *table {
	wide.cells = linalg.Make[float64](x.memory, wide.rows*wide.width)
	inStripes(wide.rows, len(wide.cells), func(_, lo, hi int) {
		x.rowsOf(lo, hi, func(i int, index []int32, value []float64) {
			row, at := wide.row(i), 0
			for k, feature := range index {
				for at+1 < len(wide.slots) && wide.slots[at+1].to <= int(feature) {
					at++
				}
				if row[at] = value[k]; wide.slots[at].text {
					row[at] = float64(int(feature) - wide.slots[at].to + 1)
				}
			}
			row[wide.width-1] = 1
		})
	})
	x.memory.Free(linalg.Bytes(x.cells))
	return wide
}

func (x *expansion) toSparse(width, entries int) *linalg.Sparse {
	s := &linalg.Sparse{
		Rows: x.rows, Cols: width + 1, Start: linalg.Make[int](x.memory, x.rows+1),
		Index: linalg.Make[int32](x.memory, x.rows*(entries+1))[:0], Value: linalg.Make[float64](x.memory, x.rows*(entries+1))[:0],
	}
	x.rowsOf(0, x.rows, func(i int, index []int32, value []float64) {
		s.Index, s.Value = append(append(s.Index, index...), int32(width)), append(append(s.Value, value...), 1)
		s.Start[i+1] = len(s.Index)
	})
	x.memory.Free(linalg.Bytes(x.cells))
	return s
}
