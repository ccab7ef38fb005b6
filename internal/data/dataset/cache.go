package dataset

import (
	"context"
	"errors"
	"strings"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// cacheFormat is part of every key. Raise it when parsing, encoding or an entry's form changes.
const cacheFormat = 2

// cachedShard is a shard under a cache, which has two entries for it. Its summary depends on its
// own files and the options. Its rows also depend on the encoding, and so on other shards' files.
type cachedShard struct {
	key     spill.Key
	summary Summary
	// parse is set while the files have not been read.
	parse func(context.Context) (*Raw, error)
}

func shardKey(pieces []source.Piece, o Options) (spill.Key, error) {
	identity, err := wire.Marshal(struct {
		Format  int
		Options Options
		Labels  Labels
		Rules   Rules
		Policy  *disclosure.Rules
		Pieces  []source.Piece
	}{cacheFormat, o, o.labels, o.rules, o.policy, pieces})
	return spill.NewKey(identity), err
}

// loadCached parses the pieces only if the cache lacks their summary.
func loadCached(ctx context.Context, catalog source.Catalog, pieces []source.Piece, o Options) (*Raw, error) {
	key, err := shardKey(pieces, o)
	if err != nil {
		return nil, err
	}
	c := &cachedShard{key: key}
	var scratch spill.Arena
	defer scratch.Close()
	if entry := scratch.Load(ctx, c.key); len(entry) == 2 && wire.Unmarshal(append([]byte{}, entry[0]...), &c.summary) == nil {
		source.UseOf(ctx).NoteColumns(strings.FieldsFunc(string(entry[1]), func(r rune) bool { return r == 0 }))
		// The cache must not serve what the worker no longer holds.
		for _, piece := range pieces {
			if err := (&handle{catalog: catalog, source: piece.Source}).use(ctx, func() error { return nil }); err != nil {
				return nil, err
			}
		}
		c.parse = func(ctx context.Context) (*Raw, error) { return parse(ctx, catalog, pieces, o) }
		return &Raw{options: o, cached: c}, nil
	}
	raw, err := parse(ctx, catalog, pieces, o)
	if err != nil {
		return nil, err
	}
	c.summary = raw.Summary()
	raw.cached = c
	summary, err := wire.Marshal(&c.summary)
	if err != nil {
		return raw, nil //nolint:nilerr // the caller cannot send it either, and knows what to say
	}
	if err := spill.Store(ctx, c.key, summary, []byte(strings.Join(raw.columnsRead(), "\x00"))); err != nil {
		raw.Close()
		return nil, err
	}
	return raw, nil
}

// parsed reads the files now, if the summary came from the cache.
func (r *Raw) parsed(ctx context.Context) error {
	c := r.cached
	if c == nil || c.parse == nil {
		return nil
	}
	raw, err := c.parse(ctx)
	if err == nil {
		*r, c.parse = *raw, nil
		r.cached = c
	}
	return err
}

// buildCached encodes the rows only if the cache lacks them.
func (r *Raw) buildCached(ctx context.Context, e *Encoding) (*Rows, error) {
	encoding, err := wire.Marshal(e)
	if err != nil {
		return nil, err
	}
	key, memory := spill.NewKey(r.cached.key[:], encoding), new(spill.Arena)
	if rows, err := rowsFrom(memory.Load(ctx, key)); err == nil {
		r.Close()
		rows.Memory, rows.classes = memory, len(e.Classes)
		return rows, nil
	}
	memory.Close()
	if err := r.parsed(ctx); err != nil {
		return nil, err
	}
	rows, err := r.build(ctx, e)
	if err != nil {
		return nil, err
	}
	rows.measured = new(rows.Moments())
	if entry, err := rows.entry(); err == nil { // else the moments overflow, which the job will report
		return rows, spill.Store(ctx, key, entry...)
	}
	return rows, nil
}

// entryHeader describes the arrays that follow it in an entry of rows.
type entryHeader struct {
	Rows, StoredCols int
	// Sparse rows have no blocks.
	Sparse  bool
	Numbers []entryNumbers
	Codes   []entryCodes
	// Has says which of the per-row vectors are not nil.
	Has     []bool
	Moments Moments
}

type entryNumbers struct {
	Kind uint8
	Unit wire.Floats
}

type entryCodes struct {
	Size, Cols int
	First      []int32
	Shared     bool
}

func (s *Rows) vectors() []*[]float64 { return []*[]float64{&s.Y, &s.Weight, &s.Offset, &s.Key} }

// entry returns a header, the view's columns, the per-row vectors and the storage's arrays.
func (s *Rows) entry() (arrays [][]byte, err error) {
	h := entryHeader{Rows: len(s.Y), StoredCols: s.Unscaled.StoredCols(), Moments: *s.measured}
	arrays = [][]byte{nil, linalg.Bytes(s.Unscaled.Source)}
	for _, vector := range s.vectors() {
		h.Has, arrays = append(h.Has, *vector != nil), append(arrays, linalg.Bytes(*vector))
	}
	switch x := s.Unscaled.Storage.(type) {
	case *linalg.Sparse:
		h.Sparse, arrays = true, append(arrays, linalg.Bytes(x.Start), linalg.Bytes(x.Index), linalg.Bytes(x.Value))
	case *linalg.Compact:
		for _, b := range x.Numbers {
			h.Numbers, arrays = append(h.Numbers, entryNumbers{uint8(b.Kind), b.Unit}), append(arrays, b.Data)
		}
		for _, b := range x.Codes {
			h.Codes, arrays = append(h.Codes, entryCodes{b.Size, b.Cols, b.First, b.Shared}), append(arrays, b.Data)
		}
	}
	arrays[0], err = wire.Marshal(&h)
	return arrays, err
}

// rowsFrom is the inverse of entry. The rows lie in the arrays, which the cache has checked.
func rowsFrom(arrays [][]byte) (*Rows, error) {
	var h entryHeader
	if len(arrays) == 0 || wire.Unmarshal(arrays[0], &h) != nil {
		return nil, errors.New("no entry")
	}
	next := func() []byte {
		arrays = arrays[1:]
		return arrays[0]
	}
	s, source := &Rows{measured: &h.Moments}, linalg.As[int32](next())
	for v, vector := range s.vectors() {
		if array := next(); h.Has[v] {
			*vector = linalg.As[float64](array)
		}
	}
	compact := &linalg.Compact{Rows: h.Rows}
	for _, b := range h.Numbers {
		compact.Numbers = append(compact.Numbers, linalg.NumbersIn(linalg.Kind(b.Kind), b.Unit, next()))
	}
	for _, b := range h.Codes {
		compact.Codes = append(compact.Codes, linalg.Codes{Size: b.Size, First: b.First, Cols: b.Cols, Shared: b.Shared, Data: next()})
	}
	if s.Unscaled = linalg.NewView(compact, source); h.Sparse {
		s.Unscaled.Storage = &linalg.Sparse{
			Rows: h.Rows, Cols: h.StoredCols, Start: linalg.As[int](next()), Index: linalg.As[int32](next()), Value: linalg.As[float64](next()),
		}
	}
	s.X = s.Unscaled
	return s, nil
}
