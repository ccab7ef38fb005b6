package dataset

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

// shareText reads a text as workers would that have a piece each and no process in common. It returns
// each row's label and its place in the file, and the most that a worker read as a share of the text.
func shareText(t *testing.T, content string, parts int) (rows []string, most float64, err error) {
	t.Helper()
	ctx, catalog, o := context.Background(), files(content), Options{Label: "y", Drop: []string{"note"}}
	listed, _ := catalog.List("*")
	workers, pieces, counts := make([]countedCatalog, parts), make([]source.Piece, parts), []int{}
	for part := range parts {
		workers[part].Catalog, pieces[part] = catalog, source.Piece{Source: listed[0], Part: part, Parts: parts}
		lines, err := CountLines(ctx, &workers[part], pieces[part:part+1], o)
		if err != nil {
			t.Fatal(err)
		}
		counts = append(counts, lines...)
	}
	o = Rules{Folds: 2, Counts: JoinCounts(pieces, counts)}.Apply(o)
	for part := range parts {
		raw, err := Load(ctx, &workers[part], pieces[part:part+1], o)
		if err != nil {
			return nil, 0, err
		}
		for i, y := range raw.vectors[labelRole] {
			rows = append(rows, fmt.Sprint(y, raw.vectors[keyRole][i]))
		}
		most = max(most, float64(workers[part].read.Load())/float64(len(content)))
	}
	return rows, most, nil
}

func TestWorkersReadOnlyTheirPiecesOfALargeText(t *testing.T) {
	const rows, parts = 5000, 8
	table := func(start, end string, note func(row int) string) string {
		lines := []string{start + "y,note,x"}
		for i := range rows {
			lines = append(lines, fmt.Sprintf(`%d,"%s",1`, i, note(i)))
		}
		return strings.Join(lines, end)
	}
	long := func(int) string { return strings.Repeat(`a, ""b""`, 120) }
	for name, c := range map[string]struct {
		content string
		inPart  bool
	}{
		"quoted":                {table("", "\n", long) + "\n", true},
		"marked, with no end":   {table("\ufeff", "\r\n", long), true},
		"with breaks in quotes": {table("", "\n", func(i int) string { return strings.Repeat("\n", 1-min(i%700, 1)) + long(i) }), true},
		// Taken from any line on, these would pass for rows.
		"cut inside quotes": {table("", "\n", func(i int) string { return strings.Repeat("-1,x,1\n", 130+i%7) }), false},
	} {
		want, _, err := shareText(t, c.content, 1)
		if err != nil || len(want) != rows {
			t.Fatalf("%s: %d rows, error %v", name, len(want), err)
		}
		got, most, err := shareText(t, c.content, parts)
		if err != nil || !slices.Equal(got, want) || c.inPart != (most < 0.5) {
			t.Errorf("%s: %d rows, the same: %v, a worker read %.2f of the text, error %v", name, len(got), slices.Equal(got, want), most, err)
		}
		if alone := mustLoad(t, files(c.content), parts, Options{Label: "y", Drop: []string{"note"}}).rows(); len(alone) != rows {
			t.Errorf("%s: one process read %d rows", name, len(alone))
		}
	}

	_, _, err := shareText(t, strings.Replace(table("", "\n", long), "\n4321,", "\n4321,,", 1), parts)
	wantRefusal(t, err, "line 4323")
	_, _, err = shareText(t, table("", "\n", long)+"\n1,\"open,1\n", parts)
	wantRefusal(t, err, "line 5002", "never closed")
}
