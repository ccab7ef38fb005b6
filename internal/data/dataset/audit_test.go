package dataset

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kedge/kedge/internal/data/audit"
	"github.com/kedge/kedge/internal/data/source"
)

// audited gives each table to a worker of its own, a, b and so on, as its data.csv.
func audited(t *testing.T, parts int, o Options, tables ...string) audit.Report {
	t.Helper()
	var summaries []Summary
	for i, table := range tables {
		catalog := source.Memory{"data.csv": []byte(table)}
		sources, _ := catalog.List("*")
		for part := range parts {
			raw, err := Load(t.Context(), catalog, []source.Piece{{Source: sources[0], Part: part, Parts: parts}}, o)
			if err != nil {
				t.Fatal(err)
			}
			outline, err := sent(raw.Summary().Outline())
			if err != nil {
				t.Fatal(err)
			}
			outline.From(string(rune('a' + i)))
			summaries = append(summaries, outline)
		}
	}
	return Audit(summaries)
}

// sampler makes rows of a measurement, a code and a label.
type sampler struct{ *rand.Rand }

func (s sampler) rows(n int, scale float64, codes ...string) (rows []string) {
	for range n {
		rows = append(rows, fmt.Sprintf("%.6f,%s,%d", scale*(70+10*s.NormFloat64()), codes[s.IntN(len(codes))], s.IntN(2)))
	}
	return rows
}

func tableOf(rows ...[]string) string {
	return "mass,smoker,y\n" + strings.Join(slices.Concat(rows...), "\n") + "\n"
}

func TestDoubtsNameTheirSites(t *testing.T) {
	const twice = "rows of data.csv on worker b are also in data.csv on worker a"
	for seed := range uint64(10) {
		s := sampler{rand.New(rand.NewPCG(seed, 1))}
		site := func(scale float64, codes ...string) string { return tableOf(s.rows(200, scale, codes...)) }
		day, plain := s.rows(1000, 1, "no", "yes"), s.rows(1000, 0, "no", "yes", "n/k")
		counts := strings.Fields(lines(200, "%d,no,1"))
		for name, c := range map[string]struct {
			tables []string
			want   string
		}{
			"different sites":        {[]string{tableOf(day), site(1, "no", "yes"), site(3, "no")}, ""},
			"few different rows":     {[]string{tableOf(plain), site(0, "no", "yes", "n/k")}, ""},
			"few sorted rows":        {[]string{tableOf(slices.Sorted(slices.Values(plain))), tableOf(slices.Sorted(slices.Values(s.rows(900, 0, "no", "yes", "n/k"))))}, ""},
			"a few rows in common":   {[]string{tableOf(day), tableOf(day[:200], s.rows(700, 1, "no", "yes"))}, ""},
			"a value for each site":  {[]string{site(1, "north"), site(1, "south", "west")}, ""},
			"yesterday's copy":       {[]string{tableOf(day), tableOf(day[:900])}, twice},
			"last week's copy":       {[]string{tableOf(day), tableOf(day[:250])}, twice},
			"a corrected row":        {[]string{tableOf(day), tableOf(day[:500], []string{"1,no,0"}, day[501:])}, twice},
			"a sorted copy":          {[]string{tableOf(day), tableOf(slices.Sorted(slices.Values(day[1:])))}, twice},
			"a copy saved otherwise": {[]string{tableOf(day), gzipped(strings.NewReplacer(",", ";", ".", ",").Replace(tableOf(day)))}, twice},
			"a copy of few levels":   {[]string{tableOf(plain), tableOf(plain[:900])}, twice},
			"numbers for words":      {[]string{site(1, "no", "yes"), site(1, "0", "1"), site(1, "no", "yes")}, `"smoker" has other values in data.csv on worker b than`},
			"other words":            {[]string{site(1, "no", "yes", "n/k"), site(1, "no", "yes", "n/k"), site(1, "N", "Y", "n/k")}, "other values in data.csv on worker c than"},
			"other numbers":          {[]string{site(1, "1", "2"), site(1, "0", "1"), site(1, "true", "false")}, "other values in data.csv on worker a than"},
			"grams":                  {[]string{site(1, "no"), site(1000, "no"), site(1.2, "no")}, "times larger in data.csv on worker b than"},
			"shares":                 {[]string{site(0.01, "no"), site(1, "no"), site(1, "no")}, "times smaller in data.csv on worker a than"},
			"no rows":                {[]string{site(1, "no"), "mass,smoker,y\n"}, "worker b gave no rows"},
			"every row dropped":      {[]string{site(1, "no"), site(1, "")}, "data.csv on worker b gave no rows"},
			"a row number":           {[]string{tableOf(counts)}, `"mass" only counts the rows`},
			"a row number with gaps": {[]string{tableOf(counts[:50], []string{""}, counts[50:90], counts[93:])}, `"mass" only counts the rows`},
			"a cut number":           {[]string{"smoker,mass,y\n" + lines(99, "no,1,%d.25") + "no,1,99.2"}, "data.csv on worker a: line 101 has no line end"},
			"no last line end":       {[]string{strings.TrimSpace(tableOf(day))}, ""},
		} {
			r := audited(t, 1+int(seed%3), Options{Label: "y", Missing: "drop"}, c.tables...)
			notes := slices.Concat(r.Disagreements, r.Notes)
			if c.want == "" && len(notes) > 0 || c.want != "" && (len(notes) != 1 || !strings.Contains(notes[0], c.want)) {
				t.Errorf("%s, seed %d: got %q", name, seed, notes)
			}
		}
	}
}

func TestSourcesCountRowsUsedAndDropped(t *testing.T) {
	got := audited(t, 3, Options{Label: "y", Missing: "drop"}, "x,y\n1,1\n,2\n3,3\n", "x,y\n4,4\n").Sources
	if want := []audit.Source{{File: "data.csv", Worker: "a", Rows: 2, Dropped: 1}, {File: "data.csv", Worker: "b", Rows: 1}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestACopyIsFoundAmongManyFiles(t *testing.T) {
	s := sampler{rand.New(rand.NewPCG(1, 2))}
	var tables []string
	for range 1500 {
		tables = append(tables, tableOf(s.rows(30, 1, "no", "yes")))
	}
	if notes := audited(t, 1, Options{Label: "y"}, append(tables, tables[7]+"1,no,1\n")...).Notes; len(notes) != 1 || !strings.Contains(notes[0], "worker h are also in") {
		t.Errorf("got %q", notes)
	}
}

// watched notes the progress at each read.
type watched struct {
	source.Memory
	source.File
	progress *atomic.Int64
	seen     *[]int64
}

func (w watched) Open(s source.Source) (_ source.File, err error) {
	w.File, err = w.Memory.Open(s)
	return w, err
}

func (w watched) ReadAt(p []byte, offset int64) (int, error) {
	*w.seen = append(*w.seen, w.progress.Load())
	return w.File.ReadAt(p, offset)
}

func TestProgressMovesWithTheBytesRead(t *testing.T) {
	catalog := watched{Memory: files(string(syntheticTable(30_000, 10, 6))), progress: new(atomic.Int64), seen: new([]int64)}
	sources, _ := catalog.List("*")
	if _, err := Load(source.WithProgress(t.Context(), catalog.progress), catalog, []source.Piece{{Source: sources[0], Parts: 1}}, Options{Label: "y"}); err != nil {
		t.Fatal(err)
	}
	size, before := sources[0].Size, int64(0)
	for _, now := range append(*catalog.seen, catalog.progress.Load(), size) {
		if now < before || now > before+size/8 {
			t.Errorf("the progress went from %d to %d of %d", before, now, size)
		}
		before = now
	}
}
