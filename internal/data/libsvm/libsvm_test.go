package libsvm

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/usage"
)

func TestSniff(t *testing.T) {
	for text, want := range map[string][2]bool{
		"+1 3:0.5 11:-2\n":      {true, false},
		"# note\n1\ncat 2:1\n":  {true, false},
		"1 qid:7 4:1\n":         {true, false},
		"1\n-1\n":               {false, true},
		"time,y\n12:30,1\n":     {false, false},
		"1 12:30:00 Oslo 4.5\n": {false, false},
	} {
		if pairs, labelsOnly := Sniff([]byte(text)); [2]bool{pairs, labelsOnly} != want {
			t.Errorf("%q: got pairs %v and labels only %v", text, pairs, labelsOnly)
		}
	}
}

// scanAll reads a block that has ten lines before it.
func scanAll(block string) (rows []string, err error) {
	scanner, room := NewScanner([]byte(block), 10), strings.Count(block, ":")
	for {
		var r Row
		if err := scanner.Scan(&r, make([]int32, room), make([]float64, room)); errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return nil, err
		}
		rows = append(rows, fmt.Sprintf("%d %q %v %v %v to %d", r.Line, r.Label, r.Index, r.Value, r.Missing, r.Highest))
	}
}

func TestScan(t *testing.T) {
	got, err := scanAll("+1 1:2 3:-0.5 # 9:9\r\n\n# note\ncat\tqid:3 7:0 4:1  2:1e1\n5:nan\n0\n")
	want := []string{
		`11 "+1" [1 3] [2 -0.5] false to 3`,
		`14 "cat" [2 4] [10 1] false to 7`,
		`15 "" [5] [NaN] true to 5`,
		`16 "0" [] [] false to 0`,
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestScanNamesTheFaultyLine(t *testing.T) {
	for line, want := range map[string]string{
		"1 2:1 1:1 2:3": "line 12 has index 2 twice",
		"1 -1:2":        "line 12 has something other than index:value",
		"1 3:":          "line 12 has something other than index:value",
		"1 100000001:1": "line 12 has an index above the limit",
		"1 3:inf":       "line 12, index 3",
		"1,2 3:1":       "line 12 has a comma",
	} {
		if _, err := scanAll("1 1:1\n" + line + "\n"); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", line, err, want)
		}
	}
}
