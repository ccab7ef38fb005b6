package dataset

import (
	"cmp"
	"maps"
	"slices"

	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Raw is a shard's rows, parsed but not yet encoded.
type Raw struct {
	options Options
	layout
	// first is the file that gave the layout, or any of them if all were empty.
	first     source.Source
	positions int
	// onMissingEntry is the policy for the values of LIBSVM data.
	onMissingEntry policy

	// memory owns the arrays below. It is nil for a batch of new data.
	memory *spill.Arena
	rows   int
	// cells holds a table row by row: its features, then a one.
	cells []float64
	// sparse holds LIBSVM data by the indices of its files. Each row ends in a one, whose
	// index is not yet set.
	sparse          linalg.Sparse
	lowest, highest int32
	// vectors holds the columns that are not features, by their roles.
	vectors [roleCount][]float64

	dropped int
	pieces  []PieceSummary
	// matchedDrops are the names in --drop that some file had.
	matchedDrops []string
	notes        []Note
	built        bool
	// cached is nil without a cache. With one, the fields above may be empty until parsed is called.
	cached *cachedShard
}

// Note is something that the user should know about a file.
type Note struct{ File, Text string }

func newRaw(o Options) *Raw {
	r := &Raw{options: o, lowest: libsvm.MaxIndex}
	if o.Missing == missingDrop {
		r.onMissingEntry = dropRow
	}
	return r
}

// keeps reports whether the rows have a value for a role.
func (r *Raw) keeps(role int) bool {
	return r.roles()[role] != nil || role == keyRole && r.keepsPlaces()
}

func (r *Raw) keepsPlaces() bool { return r.key == nil && r.options.rules.Folds > 0 }

func (r *Raw) allocate(room extent) {
	for role := range roleCount {
		if r.keeps(role) {
			r.vectors[role] = linalg.Make[float64](r.memory, room.rows)
		}
	}
	if r.table {
		r.cells = linalg.Make[float64](r.memory, room.rows*(len(r.features)+1))
		return
	}
	entries := room.pairs + room.rows
	r.sparse = linalg.Sparse{
		Start: linalg.Make[int](r.memory, room.rows+1), Index: linalg.Make[int32](r.memory, entries), Value: linalg.Make[float64](r.memory, entries),
	}
}

// collect takes over what a finished writer counted.
func (r *Raw) collect(w *writer) {
	for _, f := range w.fields {
		if f.column != nil {
			f.counts.add(f.tally)
			f.fault, f.firstWord = f.fault.graver(f.firstFault), f.firstWord.earlier(f.ownFirstWord)
		}
	}
	r.dropped += w.dropped
	r.lowest, r.highest = min(r.lowest, w.lowest), max(r.highest, w.highest)
	r.note(w.in.name, slices.Sorted(maps.Keys(w.notes))...)
}

func (r *Raw) note(file string, texts ...string) {
	for _, t := range texts {
		if !slices.ContainsFunc(r.notes, func(n Note) bool { return n.Text == t }) {
			r.notes = append(r.notes, Note{file, t})
		}
	}
}

// placement is where a block's rows were written.
type placement struct{ at, used extent }

// compact closes the gaps that comments, zeros and dropped rows left after blocks.
func (r *Raw) compact(blocks []placement) {
	slices.SortFunc(blocks, func(a, b placement) int { return cmp.Compare(a.at.rows, b.at.rows) })
	var end extent
	for _, b := range blocks {
		if b.at != end {
			r.move(b, end)
		}
		end = end.plus(b.used)
	}
	r.rows = end.rows
	for k, vector := range r.vectors {
		if vector != nil {
			r.vectors[k] = vector[:end.rows]
		}
	}
	if x := &r.sparse; r.table {
		r.cells = shorten(r.cells, end.rows*(len(r.features)+1))
	} else {
		x.Start, x.Index, x.Value = x.Start[:end.rows+1], shorten(x.Index, end.pairs+end.rows), shorten(x.Value, end.pairs+end.rows)
	}
}

func (r *Raw) move(b placement, to extent) {
	for _, vector := range r.vectors {
		if vector != nil {
			copy(vector[to.rows:], vector[b.at.rows:][:b.used.rows])
		}
	}
	if r.table {
		width := len(r.features) + 1
		copy(r.cells[to.rows*width:], r.cells[b.at.rows*width:][:b.used.rows*width])
		return
	}
	x, origin, target, n := &r.sparse, b.at.pairs+b.at.rows, to.pairs+to.rows, b.used.pairs+b.used.rows
	copy(x.Index[target:], x.Index[origin:][:n])
	copy(x.Value[target:], x.Value[origin:][:n])
	for i := 1; i <= b.used.rows; i++ {
		x.Start[to.rows+i] = x.Start[b.at.rows+i] - origin + target
	}
}

func shorten[T memory.Number](array []T, n int) []T {
	memory.Discard(array[n:])
	return array[:n:n]
}
