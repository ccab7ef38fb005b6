package dataset

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

func typed[Row any](t *testing.T, rows ...Row) string { return parquetOf(t, rows) }

type dosed struct {
	Dose float32 `parquet:"dose"`
	Y    float64 `parquet:"y"`
}

type placed struct {
	Region *string `parquet:"region,optional"`
	Y      float64 `parquet:"y"`
}

func TestValuesKeepTheirMeaning(t *testing.T) {
	x, dose := Options{Label: "y", Categorical: []string{"x"}}, Options{Label: "y", Categorical: []string{"dose"}}
	classes := Options{Label: "y", labels: ClassLabels}
	regions := typed(t, placed{new("NA"), 1}, placed{new("EU"), 2}, placed{nil, 3}, placed{new("null"), 4})
	doses := typed(t, dosed{0.1, 1}, dosed{0.2, 2}, dosed{-999.9, 3})
	for _, c := range []struct {
		name       string
		files      []string
		options    Options
		want, note string
	}{
		{"codes in one file", []string{"x,y\n3.1,1\n3.10,2\n3.20,3\n"}, x, "[x=3.10 x=3.2] [[0 0 1] [1 0 2] [0 1 3]]", "kept apart"},
		{"codes with commas", []string{"x;y\n3,1;1\n3,10;2\n"}, x, "[x=3.10] [[0 1] [1 2]]", "kept apart"},
		{"codes of whole numbers", []string{"x,y\n250,1\n250.0,2\n250.00,3\n"}, x, "[x=250.0 x=250.00] [[0 0 1] [1 0 2] [0 1 3]]", "kept apart"},
		{"styles of two files", []string{"x,y\n1,1\n2.5,2\n", "x,y\n1.00,3\n2.50,4\n"}, x, "[x=2.5] [[0 1] [1 2] [0 3] [1 4]]", ""},
		{"styles beside codes", []string{"x,y\n1,1\n3.1,2\n3.10,3\n", "x,y\n1.0,4\n"}, x, "[x=3.1 x=3.10] [[0 0 1] [1 0 2] [0 1 3] [0 0 4]]", "kept apart"},
		{"styles in a joined file", []string{"x,y\n1,1\n2,2\n1.0,3\n"}, x, "[x=2] [[0 1] [1 2] [0 3]]", "one level"},
		{"codes as classes", []string{"x,y\n1,3.1\n2,3.10\n3,3.20\n"}, classes, "[x] [3.1 3.10 3.2] [[1 0] [2 1] [3 2]]", "kept apart"},
		{"codes as LIBSVM classes", []string{"3.1 1:1\n3.10 1:2\n"}, Options{labels: ClassLabels}, "[1] [3.1 3.10] [[1 0] [2 1]]", "kept apart"},
		{"codes as strings in Parquet", []string{typed(t, placed{new("3.1"), 1}, placed{new("3.10"), 2})}, Options{Label: "region", labels: ClassLabels}, "[y] [3.1 3.10] [[1 0] [2 1]]", "kept apart"},
		{"classes in two styles", []string{"x,y\n1,0\n2,2.5\n", "x,y\n3,0.00\n4,2.50\n"}, classes, "[x] [0 2.5] [[1 0] [2 1] [3 0] [4 1]]", ""},
		{"whole classes", []string{"x,y\n1,0\n2,1.0\n3,1.00\n4,1\n"}, classes, "[x] [0 1] [[1 0] [2 1] [3 1] [4 1]]", ""},
		{"codes as clusters", []string{"x,g,y\n" + lines(20, "1,3.1,1\n2,3.10,2")}, Options{Label: "y", Cluster: "g"}, "", "--se-cluster takes 3.1 and 3.10 as one"},
		{"clusters in one style", []string{"x,g,y\n1,3.10,1\n2,3.25,2\n3,4,3\n"}, Options{Label: "y", Cluster: "g"}, "", ""},
		{"NA as a level", []string{"c,n,y\nEU,1,1\nNA,2,2\nEU,NA,3\n"}, Options{Label: "y", NotNA: []string{"NA"}, Missing: "drop"}, "[c=NA n] [[0 1 1] [1 2 2]]", ""},
		{"NA among initials", []string{"c,y\n" + lines(99, "EU,1") + "NA,2\n"}, Options{Label: "y", Missing: "drop"}, "", "--not-na NA"},
		{"strings in Parquet", []string{regions}, Options{Label: "y", Missing: "drop"}, "[region=NA region=null] [[1 0 1] [0 0 2] [0 1 4]]", ""},
		{"null after the empty string", []string{typed(t, placed{new(""), 1}, placed{nil, 2}, placed{new("EU"), 3})}, Options{Label: "y", Missing: "drop"}, "[region=EU] [[0 1] [1 3]]", ""},
		{"digits as strings in a formula", []string{typed(t, placed{new("1"), 1}, placed{new("5"), 2})}, Options{Label: "y", Formula: "y ~ region"}, "[region=5] [[0 1] [1 2]]", ""},
		{"huge numbers", []string{"x,y\n" + lines(99, "1e19,1")}, Options{Label: "y"}, "", ""},
		{"32-bit levels", []string{doses, "dose,y\n0.2,4\n"}, dose, "[dose=0.1 dose=0.2] [[1 0 1] [0 1 2] [0 0 3] [0 1 4]]", ""},
		{"32-bit sentinels", []string{doses}, Options{Label: "dose", NA: []string{"-999.9"}, Missing: "drop", labels: ClassLabels}, "[y] [0.1 0.2] [[1 0] [2 1]]", ""},
		{"index of Dask", []string{"__null_dask_index__,x,y\n0,1,2\n"}, Options{Label: "y"}, "[x] [[1 2]]", "index"},
		{"index saved twice", []string{"Unnamed: 0,x,y\n0,1,2\n"}, Options{Label: "y"}, "[x] [[1 2]]", "index"},
		{"index dropped by name", []string{"Unnamed: 0,x,y\n0,1,2\n"}, Options{Label: "y", Drop: []string{"Unnamed: 0"}}, "[x] [[1 2]]", ""},
		{"last period", []string{"c,y\nInc,1\nInc.,2\n"}, Options{Label: "y"}, "", "kept apart"},
		{"full width", []string{"c,y\nAB,1\nＡＢ,2\n"}, Options{Label: "y"}, "", "kept apart"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for parts := range 4 {
				l := mustLoad(t, files(c.files...), parts, c.options)
				if notes := strings.Join(l.Notes, "\n"); c.want != "" && l.String() != c.want || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
					t.Fatalf("with %d parts: got %s and the notes %q", parts, l, notes)
				}
			}
		})
	}
}

// streamed shows the rows of a catalog's files as new data, and what was found in them.
func streamed(t *testing.T, catalog source.Memory, e *Encoding) string {
	t.Helper()
	var rows [][]float64
	var all Findings
	sources, _ := catalog.List(".")
	for _, file := range sources {
		found, err := Stream(t.Context(), catalog, source.Piece{Source: file, Parts: 1}, e, Options{}, func(b *Batch) error {
			for i, row := range rowsOf(&b.Rows) {
				if rows = append(rows, row); b.Incomplete[i] {
					rows[len(rows)-1] = nil
				}
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		all.Merge(found)
	}
	return fmt.Sprint(rows, all.UnseenLevels)
}

func TestSharesInPercentAreRefusedAsSuch(t *testing.T) {
	if _, err := load(files("x,y\n1,10%\n2,40%\n3,55%\n"), ".", 1, Options{Label: "y", labels: ShareLabels}); err == nil || !strings.Contains(err.Error(), "percent sign") {
		t.Errorf("got %v", err)
	}
}

func TestNewDataIsReadAsTheModelsOwnWas(t *testing.T) {
	regions := typed(t, placed{new("NA"), 1}, placed{new("EU"), 2}, placed{new("SA"), 3})
	doses := typed(t, dosed{0.1, 1}, dosed{0.2, 2})
	for _, c := range []struct {
		name, column, fitted, fresh string
		released, now               string
	}{
		{"codes", "x", "x,y\n3.1,1\n3.10,2\n4,3\n", "x,y\n3.10,5\n4.0,6\n", "[[0 5] [1 6]] []", "[[1 0 5] [0 1 6]] []"},
		{"NA in Parquet", "region", regions, regions, "[[] [0 2] [1 3]] []", "[[1 0 1] [0 0 2] [0 1 3]] []"},
		{"NA in text", "region", regions, "region,y\nNA,1\nnull,2\n", "[[] []] []", "[[1 0 1] []] []"},
		{"32 bits in Parquet", "dose", doses, doses, "[[0 1] [1 2]] []", "[[0 1] [1 2]] []"},
		{"32 bits in text", "dose", doses, "dose,y\n0.2,1\n", "[[0 1]] [{dose 1}]", "[[1 1]] []"},
	} {
		for released, want := range map[bool]string{true: c.released, false: c.now} {
			o := Rules{Released: released}.Apply(Options{Label: "y", Categorical: []string{c.column}, Missing: "drop"})
			e := mustLoad(t, files(c.fitted), 1, o).Encoding
			if got := streamed(t, files(c.fresh), e); got != want {
				t.Errorf("%s, released %v: got %s, want %s", c.name, released, got, want)
			}
			if want := !released && c.column != "dose"; e.NeedsRevision() != want {
				t.Errorf("%s, released %v: NeedsRevision is not %v", c.name, released, want)
			}
		}
	}
}

// lake has one row in each folder, whose label counts the folders.
func lake(folders ...string) source.Memory {
	catalog := source.Memory{}
	for i, folder := range folders {
		catalog[fmt.Sprintf("%d/%s/part-0.csv", i, folder)] = fmt.Appendf(nil, "x;y\n0,5;%d\n", i)
	}
	return catalog
}

func loadLake(catalog source.Memory, parts int, o Options) (*loaded, []LeftOut, error) {
	var names []string
	sources, _ := catalog.List(".")
	for _, s := range sources {
		names = append(names, s.Name)
	}
	read, left := ChoosePartitions(names, o)
	l, err := load(catalog, ".", parts, Rules{Partitions: read}.Apply(o))
	return l, left, err
}

func TestPartitionsAreColumns(t *testing.T) {
	y := Options{Label: "y"}
	for _, c := range []struct {
		folders    []string
		options    Options
		want, left string
	}{
		{[]string{"arm=a/dose=1.5", "arm=b/dose=02"}, y, "[x arm=b dose] [[0.5 0 1.5 0] [0.5 1 2 1]]", ""},
		{[]string{"my%20city=A%2FB", "my%20city=100%", "my%20city=NA"}, y, "[x my city=A/B my city=NA] [[0.5 1 0 0] [0.5 0 0 1] [0.5 0 1 2]]", ""},
		{[]string{"n=1", "n=" + hiveNull, "n=3"}, Options{Label: "y", Missing: "mean"}, "[x n] [[0.5 1 0] [0.5 2 1] [0.5 3 2]]", ""},
		{[]string{"v=3.1", "v=3.10"}, Options{Label: "y", Categorical: []string{"V"}}, "[x v=3.10] [[0.5 0 0] [0.5 1 1]]", ""},
		{[]string{"pet=cat", "pet=dog"}, Options{Label: "pet", labels: ClassLabels}, "[x y] [cat dog] [[0.5 0 0] [0.5 1 1]]", ""},
		{[]string{"x=7", "x=8"}, y, "[x] [[0.5 0] [0.5 1]]", ""},
		{[]string{"arm=a", "arm=b"}, Options{Label: "y", Drop: []string{"arm"}}, "[x] [[0.5 0] [0.5 1]]", ""},
		{[]string{"day=2024-01-01", "day=2024-01-02", "day=" + hiveNull}, y, "[x] [[0.5 0] [0.5 1] [0.5 2]]", "dates"},
		{[]string{"dt=20240101", "dt=20240102"}, y, "[x] [[0.5 0] [0.5 1]]", "dates"},
		{[]string{"run=1", "run=1"}, y, "[x] [[0.5 0] [0.5 1]]", "one value"},
		{[]string{"arm=a", "arm=b", "old"}, y, "[x] [[0.5 0] [0.5 1] [0.5 2]]", "no such folder"},
	} {
		for parts := range 3 {
			l, left, err := loadLake(lake(c.folders...), parts, c.options)
			if err != nil || l.String() != c.want || !strings.Contains(fmt.Sprint(left), c.left) || (c.left == "") != (left == nil) {
				t.Fatalf("%s in %d parts: got %v, leaving out %v, error %v", c.folders, parts, l, left, err)
			}
		}
	}
}

func TestPartitionsOfIdentifiersAreLeftOut(t *testing.T) {
	l, _, err := loadLake(lake(strings.Fields(lines(30, "user=u%d"))...), 0, Options{Label: "y"})
	if err != nil || !slices.Equal(l.Features(), []string{"x"}) || len(l.Notes) != 1 || !strings.Contains(l.Notes[0], `"user"`) {
		t.Errorf("got %v, %v", l, err)
	}
}

func TestNewDataMayHaveColumnsInFolders(t *testing.T) {
	e := mustLoad(t, files("arm,x,y\na,1,1\nb,2,2\n"), 1, Options{Label: "y"}).Encoding
	if got := streamed(t, lake("arm=b/day=1", "arm=a/day=2"), e); got != "[[1 0.5 0] [0 0.5 1]] []" {
		t.Errorf("got %s", got)
	}
}
