package dataset

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

func TestNumbersGetTheNarrowestKindThatIsExact(t *testing.T) {
	for _, c := range []struct {
		values []float64
		kind   linalg.Kind
		unit   float64
	}{
		{[]float64{0, 1, -127}, linalg.Int8, 1},
		{[]float64{0.07, 1.27}, linalg.Int8, 100},
		{[]float64{128}, linalg.Int16, 1},
		{[]float64{13, 0.001}, linalg.Int16, 1000},
		{[]float64{327.68}, linalg.Int32, 100},
		{[]float64{math.MaxInt32}, linalg.Int32, 1},
		{[]float64{1 << 31, float64(float32(0.1))}, linalg.Float32, 1},
		{[]float64{1000000.01}, linalg.Float64, 1},
		{[]float64{1<<31 + 1}, linalg.Float64, 1},
		{[]float64{1e-300}, linalg.Float64, 1},
		{[]float64{1, 1e100}, linalg.Float64, 1},
		{[]float64{0.30000000000000004}, linalg.Float64, 1},
	} {
		p := precision{unit: 1}
		for _, x := range c.values {
			p.add(x)
		}
		if kind, unit := p.storage(); kind != c.kind || unit != c.unit {
			t.Errorf("%v: got kind %d and unit %v", c.values, kind, unit)
		}
	}
}

// mixedTable is too large for one block of floats, and has a column of every kind of storage.
func mixedTable(levels int) string {
	random, table := rand.New(rand.NewPCG(3, 0)), []byte("y,w,small,price,id,single,time,few,many,a,b,c,d,e,f\n")
	for i := range 21_000 {
		table = fmt.Appendf(table, "%d,%d,%d,%.2f,%d,%v,%d,k%d,k%d,1,2,3,4,5,6\n", i%2, i%3, i%7, random.Float64()*99, i*1000,
			float64(random.Float32()), 1<<50+i, i%3, random.IntN(levels))
	}
	return string(table)
}

func TestCompactRowsAndMomentsAreThoseOfThePlainRows(t *testing.T) {
	for levels, blocks := range map[int]int{4: 0, 300: 2} {
		catalog := files(mixedTable(levels))
		l := mustLoad(t, catalog, 0, Options{Label: "y", Weight: "w"})
		shard := l.shards[0]
		if x, ok := shard.Unscaled.Storage.(*linalg.Compact); !ok || len(x.Numbers) != 5 || len(x.Codes) != blocks {
			t.Fatalf("%d levels are stored as %T with other blocks", levels, shard.Unscaled.Storage)
		}
		plain, _, err := stream(catalog, 1, l.Encoding, Options{})
		if err != nil || !slices.EqualFunc(plain, l.rows(), slices.Equal) {
			t.Fatalf("%d levels: streaming gave other rows, or %v", levels, err)
		}
		m := shard.Moments()
		for _, j := range []int{1, 4, 11, 12, l.Width() - 7} {
			mean, variance := exactMoments(plain, shard.Weight, j)
			if math.Abs(m.Mean[j]-mean) > 1e-13*mean || math.Abs(m.Variance(j)-variance) > 1e-12*variance+1e-60 {
				t.Errorf("%d levels, feature %d: got %v and %v, want %v and %v", levels, j, m.Mean[j], m.Variance(j), mean, variance)
			}
		}
	}
}

func TestHashedLevelsStayOnTheWorkerAndStreamAlike(t *testing.T) {
	catalog := files("y,user,x,Site Name\n1,ann,2,a.org\n0,007,3,7\n1,7.0,4,NA\n1,,5,ann\n")
	o := Options{Label: "y", Hash: []string{"user", "site_name"}, HashBits: 10, Missing: "mean", NotNA: []string{"NA"}}
	l := mustLoad(t, catalog, 2, o)
	var got []string
	for _, row := range l.rows() {
		for j, name := range l.Features() {
			if row[j] != 0 {
				got = append(got, name)
			}
		}
	}
	// Saved models depend on these very numbers.
	if want := "x 305 357 x 853 950 x 194 478 x 23 639"; strings.ReplaceAll(strings.Join(got, " "), hashedOrigin+"=", "") != want {
		t.Errorf("got %v", got)
	}
	if streamed, _, err := stream(catalog, 1, l.Encoding, Options{}); err != nil || !slices.EqualFunc(streamed, l.rows(), slices.Equal) {
		t.Errorf("streaming gave other rows, or %v", err)
	}
	summary, _ := wire.Marshal(readUnder(t.Context(), t, catalog, o).Summary())
	if strings.Contains(string(summary), "ann") {
		t.Errorf("the summary has a level: %q", summary)
	}
	o.HashBits = 1
	crowded := mustLoad(t, catalog, 0, o)
	for _, row := range crowded.rows() {
		if row[1]+row[2] != 2 {
			t.Errorf("two levels gave %v", row)
		}
	}
	_, err := load(catalog, "*", 0, Options{Label: "y", HashBits: 8})
	wantRefusal(t, err, "--hash")
}

func TestAStrayIndexIsRefusedBeforeItTakesAllMemory(t *testing.T) {
	ctx := memory.WithAccount(t.Context(), memory.NewBudget(1e9).Open())
	raw := readUnder(ctx, t, files("1 1:1\n0 100000000:1\n"), Options{})
	e, err := Settle([]Summary{raw.Summary()}, Options{})
	if err != nil || e.Width() != 100_000_000 {
		t.Fatalf("got %+v, %v", e, err)
	}
	_, err = raw.Build(ctx, e)
	wantRefusal(t, err, "100,000,000 features", "--memory")
}

func TestDictionaryFindsWordsOfAnyLength(t *testing.T) {
	var d dictionary
	word := func(i int) []byte { return fmt.Appendf(nil, "%d%s", i/20, strings.Repeat("\x00", i%20)) }
	for i := range 2000 {
		d.add(word(2*i), i+1)
	}
	for i := range 4000 {
		if got, want := d.find(word(i)), (i/2+1)*(1-i%2); got != want {
			t.Fatalf("%q has code %d, want %d", word(i), got, want)
		}
	}
}

func readUnder(ctx context.Context, t *testing.T, catalog source.Catalog, o Options) *Raw {
	t.Helper()
	sources, _ := catalog.List("*")
	raw, err := Load(ctx, catalog, []source.Piece{{Source: sources[0], Parts: 1}}, o)
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

// buildUnder reads the first file, and describes all that a fit would see of it.
func buildUnder(ctx context.Context, t *testing.T, catalog source.Catalog, o Options, others ...Summary) (seen []any, streams bool) {
	t.Helper()
	raw := readUnder(ctx, t, catalog, o)
	e, err := Settle(append(others, raw.Summary()), o)
	if err != nil {
		t.Fatal(err)
	}
	rows, err := raw.Build(ctx, e)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Memory.Close()
	return []any{e.Features(), rowsOf(rows), fmt.Sprint(rows.Moments()), rows.Offset == nil}, rows.Memory.Streams()
}

func TestRowsOnDiskAreTheSame(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	ctx := spill.WithFolder(memory.WithAccount(t.Context(), memory.NewBudget(1e5).Open()), spill.Temporary())
	for content, o := range map[string]Options{
		mixedTable(40): {Label: "y", Weight: "w"}, lines(9000, "1 1:%d 3:0.5"): {}, lines(9000, "1 1:%d 30:0.5"): {},
	} {
		want, _ := buildUnder(t.Context(), t, files(content), o)
		if got, streams := buildUnder(ctx, t, files(content), o); !streams || !reflect.DeepEqual(got, want) {
			t.Errorf("%.20q gave other rows, or stayed in memory", content)
		}
	}
}

// countedCatalog counts the bytes that are read from it.
type countedCatalog struct {
	source.Catalog
	read atomic.Int64
}

type countedFile struct {
	source.File
	read *atomic.Int64
}

func (c *countedCatalog) Open(s source.Source) (source.File, error) {
	file, err := c.Catalog.Open(s)
	return countedFile{file, &c.read}, err
}

func (f countedFile) ReadAt(p []byte, offset int64) (int, error) {
	f.read.Add(int64(len(p)))
	return f.File.ReadAt(p, offset)
}

func TestTheCacheSparesParsingUntilSomethingChanges(t *testing.T) {
	dir := t.TempDir()
	folder, err := spill.OpenCache(dir, 0)
	if err != nil {
		t.Fatal(err)
	}
	check := func(what, content string, o Options, parses bool, others ...Summary) {
		t.Helper()
		catalog := &countedCatalog{Catalog: files(content)}
		got, _ := buildUnder(spill.WithFolder(t.Context(), folder), t, catalog, o, others...)
		if want, _ := buildUnder(t.Context(), t, files(content), o, others...); !reflect.DeepEqual(got, want) || (catalog.read.Load() > 0) != parses {
			t.Errorf("%s: %d bytes read, or other rows", what, catalog.read.Load())
		}
	}
	table, o := "y,w,town\n"+lines(9, "1,2,t%d"), Options{Label: "y", Weight: "w"}
	for content, o := range map[string]Options{table: o, "1 1:2 40:3\n0 2:1\n": {}} {
		check("at first", content, o, true)
		check("again", content, o, false)
	}
	check("another file", table+"3,1,t0\n", o, true)
	check("other options", table, Options{Label: "y"}, true)
	check("a new level in another shard", table, o, true, readUnder(t.Context(), t, files("y,w,town\n1,1,a\n"+lines(9, "1,2,t%d")), o).Summary())
	entries, _ := filepath.Glob(filepath.Join(dir, "*"))
	for _, entry := range entries {
		if err := os.Truncate(entry, 136); err != nil {
			t.Fatal(err)
		}
	}
	check("damaged", table, o, true)
	check("rebuilt", table, o, false)
}
