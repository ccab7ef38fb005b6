package dataset

import (
	"math"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/data/audit"
	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/text"
)

const (
	// A profile samples between sampledRows and twice as many of a piece's rows.
	sampledRows = 512
	// A shard profiles its first pieces, up to mostProfiles columns in all.
	mostProfiles = 4096
)

// PieceSummary is what a shard says of one of its pieces.
type PieceSummary struct {
	audit.Piece
	// Paddings has an entry for each feature and then the label, or none if no column has any.
	Paddings []Paddings `msgpack:",omitempty"`
}

// observer gathers what the audit needs to know of a piece's rows. Each writer has its own. A
// nil observer does nothing.
type observer struct {
	rows, dropped, cutLine int
	fingerprint            audit.Fingerprinter
	// salts and the slices below follow the file's columns. An ignored one has no salt.
	salts    []uint64
	columns  []*column
	paddings []Paddings
	// profilers is nil if the piece is not profiled. They see one row in sampleMask + 1.
	profilers  []audit.Profiler
	sampleMask uint64
}

func newObserver(l *loader, piecesBefore int) *observer {
	o := &observer{columns: l.binding.columns, salts: make([]uint64, len(l.binding.columns))}
	for j, c := range o.columns {
		if c != nil {
			o.salts[j] = c.salt()
		}
	}
	if l.raw.table && piecesBefore*len(o.columns) < mostProfiles {
		o.profilers = make([]audit.Profiler, len(o.columns))
		o.sampleMask = 1<<bits.Len(uint((l.end.rows-l.at.rows)/(2*sampledRows))) - 1
	}
	return o
}

func (c *column) salt() uint64 { return xxh3.HashString(cell.Key(c.name)) | 1 }

// fork returns an observer for one writer, to be joined when it has finished.
func (o *observer) fork() *observer {
	own := &observer{salts: o.salts, sampleMask: o.sampleMask}
	if o.profilers != nil {
		own.profilers = make([]audit.Profiler, len(o.profilers))
	}
	return own
}

func (o *observer) join(w *writer) {
	own := w.observer
	o.rows, o.dropped, o.cutLine = o.rows+own.rows, o.dropped+w.dropped, max(o.cutLine, own.cutLine)
	o.fingerprint.Merge(&own.fingerprint.Fingerprint)
	for j := range o.profilers {
		o.profilers[j].Merge(&own.profilers[j])
	}
	for j := range w.fields {
		if p := w.fields[j].paddings; p != 0 && w.fields[j].kind != keys {
			if o.paddings == nil {
				o.paddings = make([]Paddings, len(w.fields))
			}
			o.paddings[j] |= p
		}
	}
}

func (o *observer) beginBlock(b block) {
	if o != nil {
		o.fingerprint.Break()
		o.cutLine = max(o.cutLine, b.cutLine)
	}
}

// scramble hashes one cell. A row's hash is their sum, so the order of columns does not count.
func scramble(value, salt uint64) uint64 {
	high, low := bits.Mul64(value^golden, salt)
	return high ^ low
}

func (o *observer) tableRow(w *writer) {
	if o == nil {
		return
	}
	var hash uint64
	values := w.row.Values[:len(o.salts)]
	for j, salt := range o.salts {
		hash += scramble(math.Float64bits(values[j]), salt)
	}
	for _, t := range w.row.Texts {
		// A word's code depends on the shard, so its text stands in.
		if x, salt := values[t.Column], o.salts[t.Column]; math.IsNaN(x) && codeOf(x) != codeMissing || math.IsInf(x, 0) {
			hash += scramble(xxh3.Hash(t.Bytes), salt) - scramble(math.Float64bits(x), salt)
		}
	}
	o.rows++
	o.fingerprint.Add(mix(hash))
	if o.profilers != nil && mix(uint64(w.place()))&o.sampleMask == 0 {
		o.sample(w)
	}
}

func (o *observer) sample(w *writer) {
	for j, x := range w.row.Values {
		if o.salts[j] != 0 && !math.IsNaN(x) && !math.IsInf(x, 0) {
			o.profilers[j].AddNumber(x, w.place())
		}
	}
	for _, t := range w.row.Texts {
		if x := w.row.Values[t.Column]; !math.IsNaN(x) || codeOf(x) == codeMissing {
			continue
		}
		x, isNumber := cell.Truth(t.Bytes)
		if !isNumber {
			var kind number.Kind
			x, kind = w.in.style.Parse(t.Bytes)
			isNumber = kind == number.Finite
		}
		if isNumber {
			o.profilers[t.Column].AddNumber(x, w.place())
		} else {
			word, _ := text.String(t.Bytes)
			o.profilers[t.Column].AddWord(cell.Normal(word))
		}
	}
}

func (o *observer) sparseRow(row libsvm.Row) {
	if o == nil {
		return
	}
	hash := xxh3.Hash(row.Label)
	for k, x := range row.Value {
		hash += scramble(math.Float64bits(x)+uint64(row.Index[k]), golden)
	}
	o.rows++
	o.fingerprint.Add(mix(hash))
}

func (o *observer) summarize(s *PieceSummary, r *Raw) {
	s.Rows, s.Dropped, s.CutLine, s.Fingerprint = o.rows, o.dropped, o.cutLine, o.fingerprint.Of(o.rows)
	if o.paddings != nil {
		s.Paddings = make([]Paddings, len(r.features)+1)
	}
	for j, c := range o.columns {
		if o.paddings != nil && o.paddings[j] != 0 {
			s.Paddings[slices.Index(append(slices.Clip(r.features), r.label), c)] = o.paddings[j]
		}
		if o.profilers != nil && c != nil && !c.partition && c.kind != keys && c.kind != hashed {
			if profile, ok := o.profilers[j].Profile(c.name); ok {
				profile.Counts = profile.Counts && c.flag == ""
				s.Profiles = append(s.Profiles, profile)
			}
		}
	}
}

// cutOffNote does not number the line, which would tell how many rows a site has.
const cutOffNote = "the last line " + audit.CutOff

// WithoutAudit returns the summary without what only [Audit] reads.
func (s Summary) WithoutAudit() Summary {
	s.Pieces = slices.DeleteFunc(slices.Clone(s.Pieces), func(p PieceSummary) bool { return p.Paddings == nil })
	for i, p := range s.Pieces {
		s.Pieces[i].Piece = audit.Piece{File: p.File}
	}
	return s
}

// Audit accounts for the rows of all shards, whose summaries have been told their workers.
func Audit(summaries []Summary) audit.Report {
	var pieces []audit.Piece
	for _, s := range summaries {
		for _, p := range s.Pieces {
			p.Worker = s.worker
			pieces = append(pieces, p.Piece)
		}
	}
	return audit.Of(pieces)
}
