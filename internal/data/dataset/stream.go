package dataset

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/parquetfile"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Batch is some rows of new data, none left out. Y is nil if the data has no label. Y[i] is
// NaN if the row's label or weight is missing, and −1 for a class that the encoding lacks.
type Batch struct {
	Rows
	// Incomplete marks the rows that lack a value, and so have no prediction.
	Incomplete []bool
}

// Stream encodes a piece of new data and hands it over a batch at a time, in order.
//
// The label, weight, offset and exposure are the encoding's unless the options name others. A missing
// value is filled in if the encoding imputes, and otherwise makes its row Incomplete; the
// options can ask for the latter always with drop, or for an error.
func Stream(ctx context.Context, catalog source.Catalog, piece source.Piece, e *Encoding, o Options, each func(*Batch) error) (Findings, error) {
	s, err := newStreamer(e, o)
	if err != nil {
		return Findings{}, err
	}
	err = s.readPiece(ctx, catalog, piece, each)
	return s.found, err
}

func (s *streamer) readPiece(ctx context.Context, catalog source.Catalog, piece source.Piece, each func(*Batch) error) error {
	if err := checkPiece(piece); err != nil {
		return err
	}
	file := &handle{catalog: catalog, source: piece.Source}
	return file.use(ctx, func() error {
		in, err := s.open(file)
		if in != nil && err == nil && piece.Parts > 1 {
			_, err = in.narrow(ctx, piece)
		}
		if in == nil || err != nil {
			return inFile(piece.Source.Name, err)
		}
		return s.run(ctx, in, each)
	})
}

// StreamReader is Stream for a pipe. Only Parquet, whose index is at its end, is held whole.
func StreamReader(ctx context.Context, name string, r io.Reader, e *Encoding, o Options, each func(*Batch) error) (Findings, error) {
	s, err := newStreamer(e, o)
	if err != nil {
		return Findings{}, err
	}
	in, err := s.openPipe(name, bufio.NewReader(r))
	if in == nil || err != nil {
		return Findings{}, inFile(name, err)
	}
	err = s.run(ctx, in, each)
	return s.found, err
}

func (how reading) openPipe(name string, r *bufio.Reader) (*input, error) {
	if head, _ := r.Peek(parquetfile.MagicSize); !how.isParquet(head) { // the next read repeats any error
		return how.openText(name, r, nil)
	}
	content, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	return how.openParquet(name, io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))))
}

// streamer makes a small Raw of each block, and encodes it at once.
type streamer struct {
	reading
	book *codebook
	// given are the roles that the user named, which the data must then have.
	given Options
	found Findings
	// lookalikes has each column's levels that are spelled like a missing value.
	lookalikes [][]string
	// kept is nil unless a policy must see all the rows.
	kept *keptRows
}

func newStreamer(e *Encoding, o Options) (*streamer, error) {
	if err := cmp.Or(o.Validate(), e.Validate()); err != nil {
		return nil, err
	}
	if o.Missing == missingMean && !e.Imputes {
		return nil, usage.Errorf("the model has no means to fill in, since it was not fitted with --missing mean; leave that out")
	}
	s := &streamer{reading: reading{Options: o, streaming: true}, book: newCodebook(e), given: o}
	s.Label, s.Weight, s.Offset = cmp.Or(o.Label, e.Label), cmp.Or(o.Weight, e.Weight), cmp.Or(o.Offset, e.Offset)
	s.Exposure = cmp.Or(o.Exposure, e.Exposure)
	if s.NA = slices.Concat(e.NA, o.NA); len(e.Classes) > 0 {
		s.labels = ClassLabels
	}
	s.rules = Rules{Released: e.Revision == 0}
	if e.Hashing != nil {
		s.HashBits, s.NotNA = e.Hashing.Bits, slices.Concat(e.Hashing.NotNA, o.NotNA)
	}
	for _, c := range e.Columns {
		s.expected, s.lookalikes = append(s.expected, c.Name), append(s.lookalikes, missingLookalikes(c.Levels))
	}
	if e.isTable() {
		s.expected = append(s.expected, s.Label)
	}
	if e.Formula != nil && e.Formula.Label != "" {
		if s.expected = append(s.expected, formula.Columns(e.Formula.Label)...); o.Label != "" {
			return nil, errComputedLabel
		}
	}
	return s, nil
}

func (s *streamer) run(ctx context.Context, in *input, each func(*Batch) error) error {
	raw := newRaw(s.Options)
	b, err := s.match(raw, in)
	if err != nil {
		return inFile(in.name, err)
	}
	source.UseOf(ctx).NoteColumns(raw.columnsRead())
	var buffer []byte
	for ctx.Err() == nil {
		next, err := in.next(&buffer, b.uses)
		if errors.Is(err, io.EOF) {
			s.found.Merge(Findings{Notes: gatherNotes([]Summary{{Notes: raw.notes}})})
			return nil
		} else if err != nil {
			return inFile(in.name, err)
		}
		if next.cutLine > 0 {
			raw.note(in.name, cutOffNote)
		}
		batch, err := s.encode(raw, newWriter(raw, in, b), next)
		if err != nil {
			return inFile(in.name, err)
		}
		if len(batch.Incomplete) > 0 {
			if err := each(batch); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (s *streamer) encode(raw *Raw, w *writer, b block) (*Batch, error) {
	// Words are forgotten between batches, so that new ones cannot pile up.
	for _, c := range w.binding.columns {
		if c != nil {
			c.codes, c.words, c.counts = dictionary{}, nil, Counts{}
		}
	}
	raw.allocate(b.extent)
	used, err := w.write(b, extent{})
	if err != nil {
		return nil, err
	}
	raw.collect(w)
	raw.compact([]placement{{used: used}})
	// A block of LIBSVM data may be far sparser than the model's own was.
	encode := func() (*Batch, error) { return raw.encode(s.book, s.book.Dense && raw.table, &s.found) }
	if s.kept != nil {
		return s.kept.encode(raw, encode)
	}
	return encode()
}

// match gives the Raw the encoding's columns, and finds them in the file.
func (s *streamer) match(raw *Raw, in *input) (*binding, error) {
	onMissing := keepRow
	if s.Missing == missingError {
		onMissing = refuseRow
	}
	raw.table, raw.onMissingEntry, raw.label = in.isTable(), onMissing, newLabel("", s.Options, keepRow)
	raw.label.missingLookalikes = missingLookalikes(s.book.Classes)
	switch {
	case raw.table && !s.book.isTable():
		return nil, usage.Errorf("this is a table, and the model was fitted on LIBSVM data; give it data in that format")
	case !raw.table && s.book.isTable():
		return nil, usage.Errorf("this is LIBSVM data, and the model was fitted on a table; give it a table with the same columns")
	case in.header == nil && s.book.HasOffset():
		return nil, usage.Errorf("this is LIBSVM data, which cannot hold the offset that the model was fitted with; give it a sparse matrix from Python")
	case in.header == nil:
		return raw.bind(nil, nil)
	}
	if err := s.renumber(in.header); err != nil {
		return nil, err
	}
	in.addPartitions(append([]string{s.Weight, s.Offset, s.Exposure}, s.expected...))
	raw.note(in.name, in.header.Notes...)
	names := newMatcher(in.header)
	s.chooseColumns(&raw.layout, names, onMissing)
	b, err := raw.bind(names, func(name string) error {
		return usage.Errorf("the model needs column %s, which is not there; %s", quoted(name), names.advice(name))
	})
	if err != nil {
		return nil, err
	}
	for j, c := range b.columns {
		in.header.Wordy[j] = in.header.Wordy[j] || c != nil && c.kind == categorical
	}
	return b, nil
}

func (s *streamer) chooseColumns(l *layout, names *matcher, onMissing policy) {
	if l.label.name = s.Label; s.given.Label == "" && names.matches(s.Label) == nil {
		l.label = nil
	}
	if s.Offset != "" {
		l.offset = newOffset(s.Offset, onMissing)
	}
	if s.Exposure != "" {
		l.exposure = newExposure(s.Exposure, onMissing)
	}
	for j, c := range s.book.Columns {
		feature := &column{name: c.Name, kind: numeric, onMissing: onMissing}
		switch {
		case c.isText():
			feature.kind, feature.missingLookalikes = categorical, s.lookalikes[j]
		case c.Hashed:
			feature.kind = hashed
		case c.IgnoresWords:
			feature.kind = lenient
		}
		l.features = append(l.features, feature)
	}
	if s.book.Formula != nil {
		s.chooseFormula(l, names, onMissing)
	}
	if l.label != nil && s.Weight != "" && (s.given.Weight != "" || names.matches(s.Weight) != nil) {
		l.weight = newWeight(s.Weight, keepRow)
	}
}

// renumber keeps the columns of a table with no header in step with the model's, when the
// label has been taken out from among them.
func (s *streamer) renumber(header *cell.Header) error {
	columns, want := len(newMatcher(header).exact), s.book.Positions
	label, err := strconv.Atoi(s.book.Label)
	switch {
	case !header.Numbered || want == 0 || columns == want:
		return nil
	case columns != want-1 || err != nil || label < 1:
		return usage.Errorf("the table has no header and %d columns, and the model's own data had %d with the label; give it the same columns in the same order", columns, want)
	}
	for j := label - 1; j < columns; j++ {
		header.Names[j] = strconv.Itoa(j + 2)
	}
	return nil
}
