package delimited

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/usage"
)

func TestSniff(t *testing.T) {
	for _, c := range []struct {
		text  string
		hints Hints
		// want is the delimiter, the decimal mark, the names, the wordy columns and the lines above the rows.
		want string
	}{
		{"a,b\n1.5,x\n2,y\n", Hints{}, `',' '.' ["a" "b"] [false true] 1`},
		{"a;b\n1,5;2\n", Hints{}, `';' ',' ["a" "b"] [false false] 1`},
		{"sep=|\na|b,c\n1|2\n", Hints{}, `'|' '.' ["a" "b,c"] [false false] 2`},
		{"1  2\n3  4\n", Hints{}, `' ' '.' ["1" "2"] [false false] 0`},
		{"Sales\n# a comment\na\tb\n1\t2\n3\t4\n", Hints{}, `'\t' '.' ["a" "b"] [false false] 3`},
		{",a\n0,5\n1,6\n", Hints{}, `',' '.' ["" "a"] [false false] 1`},
		{"2019,2020\n1,2\n", Hints{Names: []string{"2020"}}, `',' '.' ["2019" "2020"] [false false] 1`},
		{"a,b\n1,2\n", Hints{NoHeader: true}, `',' '.' ["1" "2"] [false false] 0`},
		{"a:b\n1,5:2\n", Hints{Delimiter: ':', Point: ','}, `':' ',' ["a" "b"] [false false] 1`},
	} {
		d, err := Sniff([]byte(c.text), c.hints)
		if err != nil {
			t.Fatalf("%q: %v", c.text, err)
		}
		if got := fmt.Sprintf("%q %q %q %v %d", d.Delimiter, d.Style.Point, d.Names, d.Wordy, d.Body.Lines); got != c.want {
			t.Errorf("%q: got %s, want %s", c.text, got, c.want)
		}
	}
}

func TestUnitsAreToldFromRows(t *testing.T) {
	for text, want := range map[string]int{
		"id,mass,y\n,kg,m/s\n1,2,3\n":    2,
		"# made up\nmass,y\nkg,-\n2,3\n": 3,
		"mass,city,y\n-,,-\n2,a,3\n":     2,
		"mass,y\noops,3\n2,3\n":          0,
		"mass,y\nNA,NA\n2,3\n":           0,
		"city,y\nOslo,yes\nRome,no\n":    0,
	} {
		if d, err := Sniff([]byte(text), Hints{}); err != nil || d.UnitsLine != want {
			t.Errorf("%q: got %+v, %v, want units in line %d", text, d, err, want)
		}
	}
}

// scanAll shows each row as its line and its cells, with text in quotes.
func scanAll(text string, uses ...cell.Use) (rows []string, err error) {
	d, err := Sniff([]byte(text), Hints{Header: true})
	if err != nil {
		return nil, err
	}
	scanner, row := d.Scanner([]byte(text[d.Body.Offset:]), d.Body.Lines, uses), cell.Row{Values: make([]float64, len(uses))}
	for err = scanner.Scan(&row); err == nil; err = scanner.Scan(&row) {
		cells := strings.Fields(strings.Trim(fmt.Sprint(row.Values), "[]"))
		for _, text := range row.Texts {
			cells[text.Column] = fmt.Sprintf("%q", text.Bytes)
		}
		rows = append(rows, fmt.Sprint(row.Line, cells))
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return rows, err
}

func TestScan(t *testing.T) {
	got, err := scanAll("a,b,c\n1,007,x\r\n\n# note\n-2e1,\"p,\n\"\"q\"\"\",\na,b,c\n 3 , 4,5\n", cell.Parsed, cell.Verbatim, cell.Parsed)
	want := []string{`2 [1 "007" "x"]`, `5 [-20 "p,\n\"q\"" ""]`, `8 ["3" "4" 5]`}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestScanNamesTheFaultyLine(t *testing.T) {
	for last, want := range map[string]string{"1\n": "line 4 has 1 field", "1,2,3\n": "line 4 has 3 fields", "\"1\"x,2\n": "line 4: a quoted field"} {
		if _, err := scanAll("a,b\n1,2\n3,4\n"+last, cell.Parsed, cell.Parsed); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", last, err, want)
		}
	}
}

func TestGridKeepsWhatCouldBeAFaultyRow(t *testing.T) {
	for text, want := range map[string]string{
		"Title\nc,d\na,1,2\n": "{2 [c d]} [{3 [a 1 2]}] true",
		",0,1\n0,5,6\n":       "{1 [ 0 1]} [{2 [0 5 6]}] true",
		"1,x\n3,4\n":          "{0 []} [{1 [1 x]} {2 [3 4]}] false",
		"$1,$2\n3,4\n":        "{0 []} [{1 [$1 $2]} {2 [3 4]}] false",
	} {
		g, err := ReadGrid([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(g.Header, g.Rows, g.Labelled); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
