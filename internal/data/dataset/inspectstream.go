package dataset

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// StreamPieces is [Stream] for the pieces of a shard, whose labelled rows are to be summed. Under
// a policy's rules for rows it keeps those, and may refuse them after the last batch.
func StreamPieces(ctx context.Context, catalog source.Catalog, pieces []source.Piece, e *Encoding, o Options, each func(*Batch) error) (Findings, error) {
	o = o.under(ctx)
	s, err := newStreamer(e, o)
	if err = cmp.Or(err, o.checkUncut(pieces)); err != nil {
		return Findings{}, err
	}
	if o.policy.AboutRows() {
		s.kept = &keptRows{Raw: newRaw(s.Options), x: linalg.Sparse{Cols: e.Width() + 1, Start: []int{0}}}
	}
	for _, piece := range pieces {
		if err := s.readPiece(ctx, catalog, piece, each); err != nil {
			return Findings{}, err
		}
	}
	if s.kept == nil {
		return s.found, nil
	}
	unfolded := *e
	unfolded.Rules.Folds = 0
	parts, err := s.kept.inspect(&unfolded)
	if err != nil {
		return Findings{}, err
	}
	return s.found, e.inspectFeatures(&s.kept.x, parts)
}

// keptRows are the streamed rows that count in a score, both as they were parsed and as features.
type keptRows struct {
	*Raw
	x linalg.Sparse
}

// encode is Raw.encode, and keeps the rows that are complete and labelled.
func (k *keptRows) encode(raw *Raw, encode func() (*Batch, error)) (*Batch, error) {
	cells := slices.Clone(raw.cells)
	b, err := encode()
	if err != nil || b.Y == nil {
		return b, err
	}
	k.adopt(raw, b)
	read, width := linalg.ViewOf(b.X).Reader(), len(raw.features)+1
	for i, y := range b.Y {
		if b.Incomplete[i] || math.IsNaN(y) || y == unseen && b.classes > 0 {
			continue
		}
		if raw.table {
			k.keepCells(raw, cells[i*width:][:width])
		}
		k.keepRoles(b, i)
		index, value := read(i)
		k.x.Index, k.x.Value = append(k.x.Index, index...), append(k.x.Value, value...)
		k.x.Start = append(k.x.Start, len(k.x.Index))
		k.rows, k.x.Rows = k.rows+1, k.rows+1
	}
	return b, nil
}

// adopt takes over a batch's columns, in copies that outlast its words.
func (k *keptRows) adopt(raw *Raw, b *Batch) {
	twin := func(c *column) *column {
		return &column{name: c.name, flag: c.flag, kind: c.kind, computed: c.computed, onMissing: c.onMissing}
	}
	if k.label == nil {
		k.table, k.formula, k.label, k.weight = raw.table, raw.formula, twin(raw.label), newWeight(k.options.Weight, keepRow)
		if b.Offset != nil {
			k.offset = twin(cmp.Or(raw.offset, raw.exposure))
		}
		for _, c := range raw.features {
			k.features = append(k.features, twin(c))
		}
	}
	from := append(slices.Clip(raw.features), raw.label)
	for j, c := range append(slices.Clip(k.features), k.label) {
		for value, rows := range from[j].namedMissing {
			if c.namedMissing == nil {
				c.namedMissing = map[string]int{}
			}
			c.namedMissing[value] += rows
		}
		from[j].namedMissing = nil
	}
}

func (k *keptRows) keepCells(raw *Raw, row []float64) {
	for j, c := range raw.features {
		if math.IsNaN(row[j]) && codeOf(row[j]) >= codeFirstWord {
			code, _ := k.features[j].intern(c.words[codeOf(row[j])-codeFirstWord], nil) // a batch's column has the same limit
			row[j] = boxed(code)
		}
	}
	k.cells = append(k.cells, row...)
}

func (k *keptRows) keepRoles(b *Batch, i int) {
	k.vectors[labelRole] = append(k.vectors[labelRole], b.Y[i])
	k.vectors[weightRole] = append(k.vectors[weightRole], b.WeightOf(i))
	if k.offset != nil {
		k.vectors[offsetRole] = append(k.vectors[offsetRole], b.Offset[i])
	}
}
