package dataset

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

// stream returns the rows of new data, with nil for each that is incomplete.
func stream(catalog source.Catalog, parts int, e *Encoding, o Options) (rows [][]float64, all Findings, err error) {
	sources, _ := catalog.List("*")
	for part := range parts {
		found, err := Stream(context.Background(), catalog, source.Piece{Source: sources[0], Part: part, Parts: parts}, e, o, collectInto(&rows))
		if err != nil {
			return nil, all, err
		}
		all.Merge(found)
	}
	return rows, all, nil
}

func collectInto(rows *[][]float64) func(*Batch) error {
	return func(b *Batch) error {
		for i, row := range rowsOf(&b.Rows) {
			if b.Incomplete[i] {
				row = nil
			}
			*rows = append(*rows, row)
		}
		return nil
	}
}

func TestNewData(t *testing.T) {
	const homes = "x,c,y\n1,a,no\n3,b,yes\n"
	classify, means := Options{Label: "y", labels: ClassLabels}, Options{Label: "y", labels: ClassLabels, Missing: "mean"}
	for _, c := range []struct {
		name, fitted string
		fit          Options
		data         string
		options      Options
		want         string
		found        Findings
	}{
		{"other order, no label", homes, classify, "id;C;x\nk;b;0,5\n", Options{}, "[[0.5 1]]", Findings{}},
		{"unseen level and class", homes, classify, "x,c,y\n1,z,yes\n2,b,maybe\n3,7,\n", Options{}, "[[1 0 1] [2 1 -1] [3 0 NaN]]",
			Findings{UnseenLevels: []ColumnCount{{"c", 2}}, UnseenClasses: 1}},
		{"missing keeps its place", homes, classify, "x,c\n,a\n2,b\n4,NA\n", Options{}, "[[] [2 1] []]", Findings{}},
		{"the model's means", homes, means, "x,c\n,b\n", Options{}, "[[2 1]]", Findings{Imputed: 1}},
		{"means declined", homes, means, "x,c\n,b\n", Options{Missing: "drop"}, "[[]]", Findings{}},
		{"one column", "x,y\n1,2\n", Options{Label: "y"}, "x\n1\nNA\n3\n", Options{}, "[[1] [] [3]]", Findings{}},
		{"empty row keeps its place", homes, classify, "x,c\n1,a\n,\n2,b\n", Options{}, "[[1 0] [] [2 1]]", Findings{}},
		{"other label", homes, classify, "x,c,truth\n1,a,yes\n", Options{Label: "truth"}, "[[1 0 1]]", Findings{}},
		{"offset without weight", "x,w,o,y\n1,1,1,1\n", Options{Label: "y", Weight: "w", Offset: "o"}, "o,x\n5,2\n,3\n", Options{}, "[[2 5] []]", Findings{}},
		{"no header, label taken out", "1,5,7\n2,6,8\n", Options{Label: "1"}, "3,4\n", Options{}, "[[3 4]]", Findings{}},
		{"LIBSVM", "1 1:1\n2 2:1\n", Options{}, "5 0:1 2:3 9:1\n1:4\n6 1:nan\n", Options{}, "[[0 3 5] [4 0 NaN] []]", Findings{UnseenFeatures: 2}},
	} {
		t.Run(c.name, func(t *testing.T) {
			e := saved(t, mustLoad(t, files(c.fitted), 0, c.fit).Encoding)
			for _, parts := range []int{1, 3} {
				rows, found, err := stream(files(c.data), parts, e, c.options)
				if err != nil || fmt.Sprint(rows) != c.want || !reflect.DeepEqual(found, c.found) {
					t.Errorf("with %d parts: got %v, %+v, %v; want %s, %+v", parts, rows, found, err, c.want, c.found)
				}
			}
		})
	}
}

func saved(t *testing.T, e *Encoding) (read *Encoding) {
	t.Helper()
	data, err := json.Marshal(e)
	if err == nil {
		err = json.Unmarshal(data, &read)
	}
	if err != nil {
		t.Fatal(err)
	}
	return read
}

func TestNewDataThatDoesNotFit(t *testing.T) {
	e := mustLoad(t, files(cleanTable), 0, Options{Label: "y"}).Encoding
	for data, says := range map[string]string{
		"sise,city\n1,Oslo\n":    `needs column "size", which is not there; did you mean "sise"?`,
		"size,city\nbig,Oslo\n":  `line 2, column "size"`,
		"size,city\n1,Oslo\nNA,": `line 3, column "size": the value is missing`,
		"1 1:2\n":                "LIBSVM",
	} {
		_, _, err := stream(files(data), 1, e, Options{Missing: "error"})
		wantRefusal(t, err, "a.txt", says)
	}
}

func TestStreamingGivesTheLoadedRowsInBatches(t *testing.T) {
	sales := randomSales(rand.New(rand.NewPCG(3, 0)), 9000, 3)
	table := salesTable(sales, ',', false)
	want := mustLoad(t, files(table), 0, Options{Label: "price", Missing: "mean"})
	for _, content := range []string{gzipped(table), parquetOf(t, sales)} {
		var rows [][]float64
		batches := 0
		_, err := StreamReader(t.Context(), "pipe", strings.NewReader(content), want.Encoding, Options{}, func(b *Batch) error {
			batches++
			return collectInto(&rows)(b)
		})
		if err != nil || batches < 2 || !slices.EqualFunc(rows, want.rows(), slices.Equal) {
			t.Errorf("got %d rows in %d batches, %v", len(rows), batches, err)
		}
	}
}

func TestUnsoundEncodingsAreRefused(t *testing.T) {
	for _, e := range []Encoding{
		{Indices: Indices{Count: 2e9}}, {Indices: Indices{First: 2}}, {Label: "y", Indices: Indices{Count: 1}}, {Classes: []string{"a"}},
		{Columns: []Column{{Name: "x"}, {Name: "x"}}}, {Columns: []Column{{Name: "c", Levels: []string{"a", "a"}}}}, {Rows: -1},
	} {
		if e.Validate() == nil {
			t.Errorf("%+v passed", e)
		}
	}
}
