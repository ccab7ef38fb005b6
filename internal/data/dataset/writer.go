package dataset

import (
	"errors"
	"io"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/usage"
)

// writer puts the blocks of one file into a Raw. Several may run at once.
type writer struct {
	raw     *Raw
	in      *input
	binding *binding
	fields  []field
	row     cell.Row
	// sentinels are the numbers that stand for a missing value.
	sentinels []float64
	// narrow lists the columns whose levels are 32-bit floats.
	narrow []int
	// hashed lists the columns of that kind, and novel the row's texts that are no known words.
	hashed []int
	novel  []cell.Text
	// prefetched only keeps the compiler from dropping the reads.
	prefetched uint32
	// placeKey is the key of the file's first row.
	placeKey float64
	// observer is nil for new data.
	observer *observer

	// at is where the next row goes, and end where the block's room ends.
	at, end         extent
	dropped         int
	lowest, highest int32
	sawNoShare      bool
	// notes has the text of each note that is due.
	notes map[string]bool
}

// errOverflow can only mean that the file no longer has the rows that were counted.
var errOverflow = usage.Errorf("the file changed while it was being read; run the job again once the data is at rest")

func newWriter(raw *Raw, in *input, b *binding) *writer {
	w := &writer{raw: raw, in: in, binding: b, fields: make([]field, len(b.columns)), lowest: libsvm.MaxIndex, notes: map[string]bool{}}
	w.row.Values = make([]float64, len(b.columns))
	for j, c := range b.columns {
		f := &w.fields[j]
		if f.column = c; c == nil || in.header == nil {
			continue
		}
		if f.wordy = in.header.Wordy[j]; !raw.options.rules.Released {
			f.declared = in.header.TypeOf(j)
		}
		if c.kind == hashed {
			f.nameHash, w.hashed = c.salt(), append(w.hashed, j)
		}
		if f.declared.Float32 && (c.takesWords() && c.kind != guessed || c.kind == hashed) {
			f.decimals, w.narrow = map[float64]float64{}, append(w.narrow, j)
		}
	}
	for _, spelling := range raw.options.NA {
		if x, kind := number.Plain.Parse([]byte(spelling)); kind == number.Finite {
			w.sentinels = append(w.sentinels, x)
		}
	}
	return w
}

// write puts a block's rows at the given place, and returns the room that they took.
func (w *writer) write(b block, at extent) (used extent, err error) {
	w.at, w.end = at, at.plus(b.extent)
	w.observer.beginBlock(b)
	for err == nil {
		if b.sparse != nil {
			err = w.sparseRow(b)
		} else if err = b.table.Scan(&w.row); err == nil {
			err = w.tableRow()
		}
	}
	if !errors.Is(err, io.EOF) {
		return extent{}, err
	}
	return extent{w.at.rows - at.rows, w.at.pairs - at.pairs}, nil
}

func (w *writer) tableRow() error {
	if keep, err := w.admit(); !keep {
		return err
	}
	w.observer.tableRow(w)
	w.hashLevels()
	if w.row.Total {
		w.notes["a row labelled Total is read like any other; if it sums the others, remove it"] = true
	}
	width := len(w.raw.features) + 1
	cells := w.raw.cells[w.at.rows*width:][:width]
	for _, r := range w.binding.runs {
		copy(cells[r.to:r.to+r.n], w.row.Values[r.from:])
	}
	cells[width-1] = 1
	w.at.rows++
	return nil
}

// sparseRow treats the label of LIBSVM data as a table of one column.
func (w *writer) sparseRow(b block) error {
	// Each row needs one more entry, for the intercept.
	x, first, last := &w.raw.sparse, w.at.pairs+w.at.rows, w.end.pairs+w.end.rows
	var row libsvm.Row
	if err := b.sparse.Scan(&row, x.Index[first:last], x.Value[first:last]); err != nil {
		return err
	}
	if b.table == nil {
		w.row.Line, w.row.Texts = row.Line, append(w.row.Texts[:0], cell.Text{Bytes: row.Label})
	} else if err := b.table.Scan(&w.row); err != nil {
		return err
	}
	if keep, err := w.admitEntries(row); !keep {
		return err
	}
	if keep, err := w.admit(); !keep {
		return err
	}
	w.observer.sparseRow(row)
	w.lowest, w.highest = min(w.lowest, row.Lowest), max(w.highest, row.Highest)
	w.at = w.at.plus(extent{1, len(row.Index)})
	x.Value[first+len(row.Index)], x.Start[w.at.rows] = 1, w.at.pairs+w.at.rows
	return nil
}

// admitEntries applies the policy for missing values to a row of LIBSVM data.
func (w *writer) admitEntries(row libsvm.Row) (keep bool, err error) {
	for _, sentinel := range w.sentinels {
		for k, x := range row.Value {
			if x == sentinel {
				row.Value[k], row.Missing = math.NaN(), true
			}
		}
	}
	switch {
	case !row.Missing || w.raw.onMissingEntry == keepRow:
		return true, nil
	case w.raw.onMissingEntry == dropRow:
		w.dropped++
		return false, nil
	}
	return false, usage.Errorf("%s, index %d: the value is missing; mend it, or add --missing drop (sparse data has no --missing mean)",
		w.in.where(row.Line), row.Index[slices.IndexFunc(row.Value, math.IsNaN)])
}

// admit gives a value to each cell of the row. If the row is to be kept, it stores its
// roles.
func (w *writer) admit() (keep bool, err error) {
	for _, j := range w.narrow {
		w.row.Values[j] = w.fields[j].shortest(w.row.Values[j])
	}
	if len(w.row.Texts) > 0 || w.sentinels != nil {
		if keep, err = w.resolveTexts(); !keep {
			return false, err
		}
	}
	if w.at.rows == w.end.rows {
		return false, errOverflow
	}
	err = w.storeRoles()
	return err == nil, err
}

// resolveTexts records a row's words only once it is known to stay, so that a dropped row
// leaves no level behind.
func (w *writer) resolveTexts() (keep bool, err error) {
	row := &w.row
	known := w.findWords()
	for _, t := range w.novel {
		if row.Values[t.Column], err = w.interpret(&w.fields[t.Column], t.Bytes); err != nil {
			return false, err
		}
	}
	w.markSentinels()
	for _, t := range w.novel {
		if x := row.Values[t.Column]; math.IsNaN(x) && codeOf(x) == codeMissing {
			if keep, err := w.admitMissing(&w.fields[t.Column], t.Bytes); !keep {
				return false, err
			}
		}
	}
	for i := range known {
		j := known[i].Column
		w.fields[j].count(codeOf(row.Values[j]))
	}
	for _, t := range w.novel {
		if x := &row.Values[t.Column]; math.IsNaN(*x) {
			if *x, err = w.record(&w.fields[t.Column], codeOf(*x), t.Bytes); err != nil {
				return false, err
			}
		}
	}
	return true, nil
}

// findWords gives the row's known words their codes, and returns them. The other texts become
// the novel ones, and those of ignored columns are forgotten.
func (w *writer) findWords() (known []cell.Text) {
	row := &w.row
	known, w.novel = row.Texts[:0], w.novel[:0]
	for _, t := range row.Texts {
		w.prefetched += w.fields[t.Column].seen.prefetch(t.Bytes)
	}
	for _, t := range row.Texts {
		f := &w.fields[t.Column]
		if code := f.seen.find(t.Bytes); code != 0 && t.Bytes != nil { // a null is not the empty string
			known, row.Values[t.Column] = append(known, t), boxed(code)
		} else if f.column != nil {
			w.novel = append(w.novel, t)
		}
	}
	row.Texts = row.Texts[:len(known)]
	row.Texts = append(row.Texts, w.novel...)
	return known
}

// admitMissing applies a column's policy to a missing value.
func (w *writer) admitMissing(f *field, content []byte) (keep bool, err error) {
	if f.onMissing == refuseRow {
		if f.firstFault != nil {
			return true, nil
		}
		spelling := ""
		if f.wordy && f.takesWords() && cell.IsMissing(content, true) {
			spelling = string(content)
		}
		if w.defers(f, faultMissing, spelling) {
			return true, nil
		}
		return false, w.fault(f.column, missingAdvice(spelling))
	}
	if f.hasInitials && string(content) == "NA" {
		w.notes[f.title()+` has "NA" among other codes of two letters, and it is read as missing; if it is a value, add --not-na NA`] = true
	}
	if f.onMissing == dropRow {
		w.dropped++
	}
	return f.onMissing == keepRow, nil
}

// defers keeps a fault for the refusal that lists them all. It reports false where there
// will be none: in new data, and in LIBSVM data.
func (w *writer) defers(f *field, kind faultKind, detail string) bool {
	if w.observer == nil || !w.raw.table {
		return false
	}
	if f.firstFault == nil || kind < f.firstFault.Kind {
		f.firstFault = &Fault{kind, w.in.place(w.row.Line), detail}
	}
	return true
}

// place counts the lines, or the typed rows, between the header and the row.
func (w *writer) place() int { return w.row.Line - 1 - w.in.above }

func (w *writer) markSentinels() {
	for _, sentinel := range w.sentinels {
		for j, x := range w.row.Values {
			if x != sentinel && (x != float64(float32(sentinel)) || !w.fields[j].declared.Float32) || w.fields[j].column == nil {
				continue
			}
			w.row.Values[j] = boxed(codeMissing)
			w.countNamedMissing(w.fields[j].column, number.Format(sentinel))
			if !slices.ContainsFunc(w.novel, func(t cell.Text) bool { return t.Column == j }) {
				w.novel, w.row.Texts = append(w.novel, cell.Text{Column: j}), append(w.row.Texts, cell.Text{Column: j})
			}
		}
	}
}

func (w *writer) fault(c *column, problem string) error {
	if w.in.place(w.row.Line).Units {
		return unitsError(w.row.Line)
	}
	return usage.Errorf("%s, %s: %s", w.in.where(w.row.Line), c.title(), problem)
}
