package dataset

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/usage"
)

// loaded is all of a catalog's data, read as a fit reads it.
type loaded struct {
	*Encoding
	shards []*Rows
}

// load cuts every file into the given number of parts, each a shard, or with 0 parts makes
// one shard of all. Summaries and the encoding go through the wire format.
func load(catalog source.Catalog, pattern string, parts int, o Options) (*loaded, error) {
	sources, err := catalog.List(pattern)
	if err != nil {
		return nil, err
	}
	plan := [][]source.Piece{nil}
	for _, s := range sources {
		if parts == 0 {
			plan[0] = append(plan[0], source.Piece{Source: s, Parts: 1})
		}
		for part := range parts {
			plan = append(plan, []source.Piece{{Source: s, Part: part, Parts: parts}})
		}
	}
	raws, summaries := make([]*Raw, len(plan)), make([]Summary, len(plan))
	for i, pieces := range plan {
		if raws[i], err = Load(context.Background(), catalog, pieces, o); err != nil {
			return nil, err
		}
		if summaries[i], err = sent(raws[i].Summary()); err != nil {
			return nil, err
		}
	}
	settled, err := Settle(summaries, o)
	if err != nil {
		return nil, err
	}
	if err := settleBases(settled, raws); err != nil {
		return nil, err
	}
	e, err := sent(*settled)
	if err != nil {
		return nil, err
	}
	l := &loaded{Encoding: &e, shards: make([]*Rows, len(raws))}
	for i, raw := range raws {
		if l.shards[i], err = raw.Build(context.Background(), l.Encoding); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func sent[T any](v T) (received T, err error) {
	data, err := wire.Marshal(v)
	if err == nil {
		err = wire.Unmarshal(data, &received)
	}
	return received, err
}

func files(contents ...string) source.Memory {
	catalog := source.Memory{}
	for i, content := range contents {
		catalog[fmt.Sprintf("%c.txt", 'a'+i)] = []byte(content)
	}
	return catalog
}

func mustLoad(t testing.TB, catalog source.Catalog, parts int, o Options) *loaded {
	t.Helper()
	l, err := load(catalog, "*", parts, o)
	if err != nil {
		t.Fatalf("with %d parts: %v", parts, err)
	}
	return l
}

// rows returns each row as its features, its label, and its weight and offset if it has them.
func (l *loaded) rows() (rows [][]float64) {
	for _, s := range l.shards {
		rows = append(rows, rowsOf(s)...)
	}
	return rows
}

func rowsOf(s *Rows) (rows [][]float64) {
	n, cols := s.X.Dims()
	for i := range n {
		row := fullRow(s.X, i)
		if row[cols-1] != 1 {
			panic("a row does not end in a one")
		}
		row = row[:cols-1]
		for _, vector := range [][]float64{s.Y, s.Weight, s.Offset} {
			if vector != nil {
				row = append(row, vector[i])
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func fullRow(x linalg.Matrix, i int) []float64 {
	_, cols := x.Dims()
	row := make([]float64, cols)
	index, value := linalg.ViewOf(x).Row(i)
	for k, j := range index {
		row[j] += value[k]
	}
	return row
}

// String shows the features, any classes, and the rows.
func (l *loaded) String() string {
	if l.Classes == nil {
		return fmt.Sprint(l.Features(), l.rows())
	}
	return fmt.Sprint(l.Features(), l.Classes, l.rows())
}

// wantRefusal checks for an error about bad input that has all the given phrases.
func wantRefusal(t *testing.T, err error, phrases ...string) {
	t.Helper()
	if !usage.Is(err) {
		t.Fatalf("got %v, want an error about bad input", err)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q does not say %q", err, phrase)
		}
	}
}

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprint(w, content)
	w.Close()
	return packed.String()
}

var zstdEncoder, _ = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))

func zstdPacked(content string) string { return string(zstdEncoder.EncodeAll([]byte(content), nil)) }
