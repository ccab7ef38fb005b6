package dataset

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

// lines repeats a format, which may use the line's index, n times.
func lines(n int, format string) string {
	var b strings.Builder
	for i := range n {
		b.WriteString(strings.ReplaceAll(format, "%d", fmt.Sprint(i)))
		b.WriteByte('\n')
	}
	return b.String()
}

func TestFaultsAreNamed(t *testing.T) {
	y, classify := Options{Label: "y"}, Options{Label: "y", labels: ClassLabels}
	long := "x,y\n" + lines(500, "%d.5,1")
	for _, c := range []struct {
		name    string
		files   []string
		options Options
		says    []string
	}{
		{"typo", []string{long + "SECRET,1\n"}, y, []string{"a.txt: line 502", `column "x"`, "--numeric", "--categorical"}},
		{"typo among few values", []string{"x,y\n1,1\n0,1\nSECRET,1\n"}, y, []string{"line 4", `column "x"`}},
		{"typo in the first row", []string{"SECRET,1,2\n" + lines(9, "1.5,1,2")}, Options{Label: "3"}, []string{"line 1", `column "1"`}},
		{"line after quoted breaks", []string{"c,y\n" + lines(100, "\"a\nb\",1") + "c,SECRET\n"}, y, []string{"line 202", "--loss"}},
		{"missing value", []string{gzipped(long + "NaN,1\n")}, y, []string{"line 502", `column "x"`, "--missing"}},
		{"infinity", []string{long + "-inf,1\n"}, y, []string{"line 502", "infinite"}},
		{"overflow", []string{long + "1e200,1\n"}, y, []string{"line 502", "1e100"}},
		{"short row", []string{long + "SECRET\n"}, y, []string{"line 502 has 1 field where"}},
		{"long row", []string{long + "1,2,SECRET\n"}, y, []string{"line 502 has 3 fields"}},
		{"short first row", []string{"1,2\n" + lines(9, "1,2,3")}, Options{Label: "1"}, []string{"line 2 has 3 fields"}},
		{"header lacks a name", []string{"x,y\n" + lines(9, "%d.5,2,3")}, y, []string{"line 2 has 3 fields"}},
		{"value beyond the last column", []string{lines(300, "1,2,") + "1,2,3\n"}, Options{Label: "1"}, []string{"line 301 has 3 fields"}},
		{"open quote", []string{long + "\"SECRET,1\n2,2\n"}, y, []string{"line 502", "never closed"}},
		{"quote closed by the next", []string{"c,y\na,1\n\"SECRET,1\n\"b\",2\n"}, y, []string{"line 3", "closing quote"}},
		{"ambiguous mark", []string{"x\ty\n1,234\t1\n"}, y, []string{"line 2", "--decimal"}},
		{"currency", []string{"x,y\n$1.50,1\n$2,2\n"}, y, []string{`column "x"`, "currency"}},
		{"negative count", []string{long + "1,-1\n"}, Options{Label: "y", labels: NonnegativeLabels}, []string{"line 502", "Poisson"}},
		{"negative weight", []string{long + "-1,1\n"}, Options{Label: "y", Weight: "x"}, []string{"line 502", "weight"}},
		{"no label", []string{long}, Options{}, []string{"--label", `"x", "y"`}},
		{"unknown label", []string{"size,price\n1,2\n"}, Options{Label: "prize"}, []string{`did you mean "price"`}},
		{"unknown drop", []string{"size,y\n1,2\n"}, Options{Label: "y", Drop: []string{"sise"}}, []string{"--drop", `did you mean "size"`}},
		{"name without a header", []string{"1,2\n3,4\n"}, y, []string{"no header", "1 to 2"}},
		{"two roles", []string{long}, Options{Label: "y", Drop: []string{"Y"}}, []string{"--label and --drop"}},
		{"repeated name", []string{"x,x,y\n1,2,3\n"}, y, []string{"columns 1 and 2"}},
		{"column lacking", []string{"u,v,y\n1,2,3\n", "u,y\n1,3\n"}, y, []string{`"v" is in a.txt`, "b.txt"}},
		{"column extra", []string{"u,y\n1,3\n", "u,v,y\n1,2,3\n"}, y, []string{`"v" is in b.txt`, "a.txt"}},
		{"identifier", []string{"id,y\n" + lines(3000, "SECRET%d,1")}, y, []string{"identifier", `--drop "id"`}},
		{"identifier in few rows", []string{"id,y\n" + lines(30, "SECRET%d,1")}, y, []string{"identifier", `--drop "id"`}},
		{"dates", []string{"day,y\n" + strings.Repeat(lines(60, "2020-01-%d,1"), 3)}, y, []string{"dates", `--drop "day"`}},
		{"empty column", []string{"x,y\n,1\n,2\n"}, Options{Label: "y", Missing: "mean"}, []string{`"x" has no values`}},
		{"all rows dropped", []string{"x,y\n,1\n"}, Options{Label: "y", Missing: "drop"}, []string{"every row"}},
		{"one class", []string{long}, classify, []string{"two classes"}},
		{"too many classes", []string{"x,y\n" + lines(1500, "1,%d.5")}, classify, []string{"1,000", "classes"}},
		{"no rows", []string{"x,y\n"}, y, []string{"no rows"}},
		{"empty file", []string{""}, y, []string{"a.txt is empty"}},
		{"cut gzip", []string{gzipped(long)[:200]}, y, []string{"a.txt", "cut short"}},
		{"cut zstd", []string{zstdPacked(long)[:200]}, y, []string{"a.txt", "cut short"}},
		{"cut Parquet", []string{"PAR1\x15\x00\x15SECRET"}, y, []string{"Parquet"}},
		{"spreadsheet", []string{"PK\x03\x04SECRET"}, y, []string{"CSV"}},
		{"binary", []string{"\x7fELF\x02\x01\x01\x00SECRET"}, y, []string{"not a text file"}},
		{"label for LIBSVM", []string{"1 1:2\n"}, y, []string{"LIBSVM", "--label"}},
		{"repeated index", []string{lines(99, "1 1:2") + "1 2:1 1:1 2:3\n"}, Options{}, []string{"line 100", "index 2 twice"}},
		{"negative index", []string{"1 -1:2\n"}, Options{}, []string{"line 1", "index:value"}},
		{"word in LIBSVM", []string{"1 1:2\n1 3:SECRET\n"}, Options{}, []string{"line 2, index 3"}},
		{"NaN in LIBSVM", []string{"1 1:2\n1 3:nan\n"}, Options{}, []string{"line 2, index 3", "--missing drop"}},
		{"LIBSVM with no label", []string{"1:2 2:3\n"}, Options{}, []string{"line 1, the label"}},
		{"several labels", []string{"1,2 1:2\n"}, Options{}, []string{"line 1", "one label"}},
		{"bad option", []string{long}, Options{Label: "y", Missing: "zero"}, []string{"error, drop, mean"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, parts := range []int{0, 1, 5} {
				_, err := load(files(c.files...), "*", parts, c.options)
				if wantRefusal(t, err, c.says...); strings.Contains(err.Error(), "SECRET") {
					t.Errorf("%q carries a value", err)
				}
			}
		})
	}
}

func TestFirstFaultIsReported(t *testing.T) {
	content := "x,y\n" + lines(100_000, "%d,1") + lines(100_000, "%d,")
	for range 3 {
		_, err := load(files(content), "*", 0, Options{Label: "y"})
		wantRefusal(t, err, "line 100002,")
	}
}

func TestSmallFilesAllocateLittle(t *testing.T) {
	wide := strings.ReplaceAll(lines(2000, "x%d"), "\n", ",") + "y\n" + lines(30, strings.Repeat("1,", 2000)+"1")
	for content, o := range map[string]Options{"1 2000000000:1\n": {}, wide + lines(100_000, "1"): {Label: "y"}} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := load(files(content), "*", 1, o)
		runtime.ReadMemStats(&after)
		wantRefusal(t, err, "line ")
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 32<<20 {
			t.Errorf("%d bytes of data took %d of memory", len(content), allocated)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) {
	for n := copy(p, "7"); n < len(p); {
		n += copy(p[n:], p[:n])
	}
	return len(p), nil
}

func TestEndlessLineIsRefused(t *testing.T) {
	e := mustLoad(t, files(cleanTable), 0, Options{Label: "y"}).Encoding
	_, err := StreamReader(t.Context(), "pipe", io.MultiReader(strings.NewReader(cleanTable), endless{}), e, Options{}, func(*Batch) error { return nil })
	wantRefusal(t, err, "line 6", "64 MiB")
}

// rewritten serves other content from the second opening on.
type rewritten struct {
	source.Memory
	later  source.Memory
	opened *int
}

func (r rewritten) Open(s source.Source) (source.File, error) {
	if *r.opened++; *r.opened == 1 {
		return r.Memory.Open(s)
	}
	sources, _ := r.later.List("*")
	return r.later.Open(sources[0])
}

func TestRowsAppearingAfterTheCountAreRefused(t *testing.T) {
	_, err := load(rewritten{files("x,y\n" + lines(9999, "100,200")), files("x,y\n" + lines(2*9999, "1,2")), new(int)}, "*", 0, Options{Label: "y"})
	wantRefusal(t, err, "changed")
}

func TestLoadStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	catalog := files(gzipped(cleanTable))
	sources, _ := catalog.List("*")
	if _, err := Load(ctx, catalog, []source.Piece{{Source: sources[0], Parts: 1}}, Options{Label: "y"}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestBuildRefusesAnotherDataSetsEncoding(t *testing.T) {
	o, catalog := Options{Label: "y"}, files(edited("Oslo", "Rome"))
	sources, _ := catalog.List("*")
	raw, err := Load(t.Context(), catalog, []source.Piece{{Source: sources[0], Parts: 1}}, o)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := raw.Build(t.Context(), mustLoad(t, files(cleanTable), 0, o).Encoding); !errors.Is(err, errUnfitting) {
		t.Errorf("got %v", err)
	}
}
