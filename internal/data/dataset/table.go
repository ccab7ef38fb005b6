package dataset

import (
	"math"

	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// slot says where one of the encoding's columns is in a raw row, and where it goes.
type slot struct {
	from, to int
	// A text column has an indicator for each level but the first.
	text bool
	// Hashed text columns come last, and all have the same indicators.
	hashed bool
}

// table is raw cells on their way to a matrix.
type table struct {
	// memory owns the cells. It is nil for a batch of new data.
	memory      *spill.Arena
	cells       []float64
	rows, width int
	slots       []slot
	// cols counts the columns of the matrix.
	cols int
}

func (r *Raw) encodeTable(book *codebook, dense bool, incomplete []bool, found *Findings) (linalg.Matrix, error) {
	order, err := r.featureOrder(book.Encoding)
	if err != nil {
		return nil, err
	}
	t := table{memory: r.memory, cells: r.cells, rows: r.rows, width: len(r.features) + 1}
	var pending []pendingColumn
	var hashed []slot
	asParsed := len(order) == len(r.features)
	for j, from := range order {
		c, raw := &book.Columns[j], r.features[from]
		if c.Hashed {
			hashed = append(hashed, slot{from: from, to: book.Width() - book.Hashing.width(), text: true, hashed: true})
		} else {
			t.slots = append(t.slots, slot{from: from, to: t.cols, text: c.isText()})
		}
		t.cols += c.width()
		asParsed = asParsed && from == j && !c.isText() && !c.Hashed
		if c.isText() || raw.counts != (Counts{}) {
			pending = append(pending, r.pend(book, j, from, found))
		}
	}
	t.slots, t.cols = append(t.slots, hashed...), t.cols+book.Hashing.width()+1
	t.translate(pending, incomplete, found)
	if book.Formula != nil {
		return t.expand(book.Encoding, order, dense, incomplete)
	}
	return t.matrix(dense, asParsed), nil
}

// matrix returns the translated cells as features. They are as parsed if each is the feature of
// its own position. A batch of new data is read once, so it is not worth compacting.
func (t *table) matrix(dense, asParsed bool) linalg.Matrix {
	switch {
	case t.memory != nil:
		return t.compact(dense, asParsed)
	case asParsed:
		return &linalg.Dense{Rows: t.rows, Cols: t.cols, Data: t.cells}
	}
	return t.sparse()
}

// pendingColumn is a column whose cells are not all plain numbers.
type pendingColumn struct {
	translator
	name string
	from int
}

func (r *Raw) pend(book *codebook, j, from int, found *Findings) pendingColumn {
	raw := r.features[from]
	p := pendingColumn{newTranslator(raw, book.levels[j]), book.Columns[j].Name, from}
	if book.Imputes && r.options.Missing != missingDrop {
		switch c := &book.Columns[j]; {
		case c.Hashed:
			p.byCode[codeMissing] = hashedLevel(hashWord(missingLevel), raw.salt(), book.Hashing.Bits)
		case c.isText():
			p.byCode[codeMissing] = p.index.ofWord(missingLevel)
		default:
			p.byCode[codeMissing] = c.Mean
		}
		found.Imputed += raw.counts.Missing
	}
	return p
}

// translate replaces the pending cells by numbers and positions among levels. An unseen
// level becomes the first, and a value that stays missing becomes 0.
func (t *table) translate(pending []pendingColumn, incomplete []bool, found *Findings) {
	if len(pending) == 0 {
		return
	}
	unseenBy := make([][]int, stripeCount(t.rows, len(t.cells)))
	inStripes(t.rows, len(t.cells), func(stripe, lo, hi int) {
		unseenBy[stripe] = make([]int, len(pending))
		for i := lo; i < hi; i++ {
			row := t.row(i)
			for k := range pending {
				p := &pending[k]
				x := p.translate(row[p.from])
				if math.IsNaN(x) {
					x, incomplete[i] = 0, true
				} else if x == unseen && p.index != nil {
					x = 0
					unseenBy[stripe][k]++
				}
				row[p.from] = x
			}
		}
	})
	for _, counts := range unseenBy {
		for k, n := range counts {
			found.addUnseen(pending[k].name, n)
		}
	}
}

func (t *table) row(i int) []float64 { return t.cells[i*t.width:][:t.width] }

// entry returns the column and value that a translated cell gives, if it is not zero.
func (s slot) entry(x float64) (column int, value float64) {
	if s.text {
		return s.to + int(x) - 1, 1
	}
	return s.to, x
}

// sparse serves only products, so it leaves hashed entries in any order.
func (t *table) sparse() *linalg.Sparse {
	most := t.rows * (len(t.slots) + 1)
	x := &linalg.Sparse{Rows: t.rows, Cols: t.cols, Start: make([]int, t.rows+1), Index: make([]int32, 0, most), Value: make([]float64, 0, most)}
	for i := range t.rows {
		row := t.row(i)
		for _, s := range t.slots {
			if row[s.from] != 0 {
				column, value := s.entry(row[s.from])
				x.Index, x.Value = append(x.Index, int32(column)), append(x.Value, value)
			}
		}
		x.Index, x.Value = append(x.Index, int32(t.cols-1)), append(x.Value, 1)
		x.Start[i+1] = len(x.Index)
	}
	return x
}
