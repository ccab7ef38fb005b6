package frame

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/usage"
)

// The Python package wrote these files, which hold the rows beside their names.
var fixtures = map[string][]string{
	"table-1.frame":  {`1.5 2 0.25 "small" "true"`, `null 4 "+Inf" null "false"`, `5 6 1 "" "true"`},
	"sparse-1.frame": {"1 [1] [1.5]", "2 [] []", "3 [0 2] [2 3]"},
}

// spell returns the rows from lo on, without the columns that cannot be read.
func spell(content []byte, lo int) (lines []string, err error) {
	f, err := Open(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return nil, err
	}
	var uses []cell.Use
	for _, declared := range f.Types {
		uses = append(uses, map[bool]cell.Use{true: cell.Parsed}[declared.Unreadable == ""])
	}
	table, sparse := f.Scanner(lo, f.Rows, uses, new([]byte)), f.SparseScanner(lo, f.Rows)
	row, entries := cell.Row{Values: make([]float64, len(uses))}, libsvm.Row{}
	for err = table.Scan(&row); err == nil; err = table.Scan(&row) {
		var cells []string
		for j, x := range row.Values {
			switch at := slices.IndexFunc(row.Texts, func(t cell.Text) bool { return t.Column == j }); {
			case uses[j] == cell.Ignored:
			case at < 0:
				cells = append(cells, fmt.Sprint(x))
			case row.Texts[at].Bytes == nil:
				cells = append(cells, "null")
			default:
				cells = append(cells, fmt.Sprintf("%q", row.Texts[at].Bytes))
			}
		}
		if f.IsSparse() {
			if err := sparse.Scan(&entries, make([]int32, 4), make([]float64, 4)); err != nil {
				return nil, err
			}
			cells = append(cells, fmt.Sprint(entries.Index, entries.Value))
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	if errors.Is(err, io.EOF) {
		return lines, nil
	}
	return nil, err
}

func TestFramesAreReadOrRefused(t *testing.T) {
	for name, want := range fixtures {
		content, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		for lo := range want {
			if got, err := spell(content, lo); !slices.Equal(got, want[lo:]) {
				t.Errorf("%s from row %d: got %q, %v", name, lo, got, err)
			}
		}
		for at := range content {
			if _, err := spell(content[:at], 0); !usage.Is(err) {
				t.Errorf("%s cut at %d: got %v", name, at, err)
			}
			for _, bit := range []byte{1, 0x80} {
				damaged := slices.Clone(content)
				damaged[at] ^= bit
				if _, err := spell(damaged, 0); err != nil && !usage.Is(err) {
					t.Errorf("%s changed at %d: got %v", name, at, err)
				}
			}
		}
	}
}
