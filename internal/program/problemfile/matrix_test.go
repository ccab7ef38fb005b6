package problemfile

import (
	"compress/gzip"
	"fmt"
	"math"
	"strings"
	"testing"
)

const banner = "%%MatrixMarket matrix "

func show(m *matrix) string {
	rows, cols := m.Dims()
	return fmt.Sprint(rows, "x", cols, stored(m).dense().RawMatrix().Data, m.rowLabels, m.columnLabels)
}

const (
	bare    = "2x2 [1.5 -2 3 4] [] []"
	labeled = "2x2 [1.5 -2 3 4] [a b] [c d]"
)

var matrices = map[string]string{
	"1.5,-2\n3,4":                          bare,
	"# note\n\n 1.5 , -2,,\n,,\n3,4,,\n":   bare,
	"sep=;\n1,5;-2\n3;4\n":                 bare,
	"1.5\t−2\n3\t4\n":                      bare,
	"  1.5   -2\n  3e0    4\n":             bare,
	"\"1,5\",\"-2\"\n3,4\n":                bare,
	"Payoffs,,\n,c,d\na,1.5,-2\nb,3,4\n":   labeled,
	"rows\\cols|c|d\na|1.5|-2\nb|3|4\n":    labeled,
	"\"c\" \"d\"\n\"a\" 1.5 -2\n\"b\" 3 4": labeled,
	"c,d\n1.5,-2\n3,4\n":                   "2x2 [1.5 -2 3 4] [] [c d]",
	"a,1.5,-2\nb,3,4\n":                    "2x2 [1.5 -2 3 4] [a b] []",
	",0,1\n0,1.5,-2\n1,3,4\n":              "2x2 [1.5 -2 3 4] [0 1] [0 1]",
	"cost\n1\n2\n":                         "2x1 [1 2] [] [cost]",
	"1,250;0,5\n":                          "1x2 [1.25 0.5] [] []",

	banner + "array real general\n% note\n2 2\n1.5\n3\n-2D0\n4\n":    bare,
	banner + "array integer symmetric\n2 2\n1\n2\n3\n":               "2x2 [1 2 2 3] [] []",
	banner + "array real skew-symmetric\n3 3\n1\n2\n3\n":             "3x3 [0 -1 -2 1 0 -3 2 3 0] [] []",
	banner + "coordinate real general\n2 3 3\n2 3 1\n1 1 5\n2 3 1\n": "2x3 [5 0 0 0 0 2] [] []",
	banner + "Coordinate Pattern Symmetric\n2 2 2\n2 1\n2 2\n":       "2x2 [0 1 1 1] [] []",
	banner + "coordinate real skew-symmetric\n\n2 2 1\n2 1 7\n\n":    "2x2 [0 -7 7 0] [] []",
	banner + "coordinate real general\n1 2 0\n":                      "1x2 [0 0] [] []",
}

func TestMatrices(t *testing.T) {
	for text, want := range matrices {
		if m, err := parseMatrix(text, false); err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := show(m); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestBadMatrices(t *testing.T) {
	for text, want := range map[string]string{
		"":                   "no numbers",
		"1,2\n3\n":           "line 2 after column 1",
		"1,2\n3,x\n":         `line 2, column 2: "x" is not a number`,
		"1,x\n3,4\n":         "line 1, column 2",
		"x,2\n3,4\n":         "line 1, column 1",
		",2\n3,4\n":          "line 1, column 1: the cell is empty",
		",1\n3,4\n":          "line 1, column 1: the cell is empty",
		"#DIV/0!,2\n3,4\n":   "line 1, column 1",
		"NA,NA\n3,4\n":       "line 1, column 1",
		"$1,$2\n$3,$4\n":     "is not a number",
		"$1,2\n$3,4\n":       "is not a number",
		"5%,2\n3%,4\n":       "is not a number",
		"1,2\nNaN,4\n":       "NaN",
		"1,2\n3,inf\n":       "too large",
		"a,b,c\n1,2\n":       "3 names for 2 columns",
		"a,a\n1,2\n":         "appears twice",
		"\"1,250\",2\n3,4\n": "thousands separator",
		"1.250;2\n3;4\n":     "thousands separator",
		"1,5;2.5\n":          "another decimal mark",
		"1,\"2\n":            "quote",

		banner + "coordinate complex general\n":                     `"complex" matrix cannot be read`,
		banner + "coordinate real general\n":                        "size is missing",
		banner + "coordinate real general\n2000000000 1 0\n":        "line 2: the number of rows",
		banner + "coordinate real general\n2 2 2\n1 1 1\n":          "ends after 1 of its 2",
		banner + "coordinate real general\n2 2 1\n1 1 1\n2 2 1\n":   "line 4: there are more entries",
		banner + "coordinate real general\n2 2 1\n0 1 1\n":          "from 1 to 2",
		banner + "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n": "both triangles",
		banner + "coordinate real symmetric\n2 3 0\n":               "cannot be symmetric",
		banner + "coordinate real skew-symmetric\n2 2 1\n1 1 1\n":   "only zeros on its diagonal",
		banner + "array real general\n1000000 1000000\n1\n":         "ends after 1",
	} {
		if _, err := parseMatrix(text, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got error %v, want one with %q", text, err, want)
		}
	}
}

func FuzzMatrix(f *testing.F) {
	for text := range matrices {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := parseMatrix(text, false)
		if err != nil {
			return
		}
		rows, cols := m.Dims()
		if rows < 1 || cols < 1 || m.rowLabels != nil && len(m.rowLabels) != rows || m.columnLabels != nil && len(m.columnLabels) != cols {
			t.Fatalf("a %d × %d matrix has the names %q and %q", rows, cols, m.rowLabels, m.columnLabels)
		}
		for e := range nonzeros(m) {
			if e.Column >= cols || math.IsNaN(e.Value-e.Value) {
				t.Fatalf("a %d × %d matrix has the entry %+v", rows, cols, e)
			}
		}
	})
}

func TestFilesAsTheyAreSaved(t *testing.T) {
	var zipped strings.Builder
	writer := gzip.NewWriter(&zipped)
	fmt.Fprint(writer, "é,b\n3,0\n0,1\n")
	writer.Close()
	for name, content := range map[string]string{
		"with a byte-order mark": "\ufeffé,b\r\n3,0\r\n0,1\r\n",
		"in Windows-1252":        "\xe9;b\r3;0\r0;1",
		"in UTF-16":              "\xff\xfe\xe9\x00,\x00b\x00\n\x003\x00,\x000\x00\n\x000\x00,\x001\x00",
		"gzipped":                zipped.String(),
	} {
		_, results := solveAll(t, read(t, write(t, "game", content)))
		expect(t, name, results[0], []float64{0.25, 0.75, 0.25, 0.75}, 0.75)
		if got := results[0].Solution[1].Labels[0]; got != "é" {
			t.Errorf("%s: the first column is %q", name, got)
		}
	}
}
