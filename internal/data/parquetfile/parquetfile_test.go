package parquetfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/usage"
)

type sale struct {
	Count  uint64    `parquet:"count"`
	Price  int32     `parquet:"price,decimal(2:9)"`
	Dose   float32   `parquet:"dose"`
	Paid   bool      `parquet:"paid"`
	Region *string   `parquet:"region,optional"`
	When   time.Time `parquet:"when,timestamp"`
}

// sales is a file of three rows in two groups.
func sales(t *testing.T) []byte {
	t.Helper()
	var content bytes.Buffer
	rows := []sale{{Count: 1, Price: 150, Dose: 0.5, Region: new(" NA ")}, {Count: 1 << 63, Price: -5, Paid: true, Region: new("")}, {Count: 3}}
	if err := parquet.Write(&content, rows, parquet.MaxRowsPerRowGroup(2), parquet.Compression(&parquet.Snappy)); err != nil {
		t.Fatal(err)
	}
	return content.Bytes()
}

// scanAll shows the cells of the readable columns, from the given row on.
func scanAll(content []byte, from int) (rows []string, err error) {
	f, err := Open(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return nil, err
	}
	var uses []cell.Use
	for _, declared := range f.Types {
		if declared.Unreadable == "" {
			uses = append(uses, cell.Parsed)
		} else {
			uses = append(uses, cell.Ignored)
		}
	}
	for from < f.Rows {
		scanner := f.Scanner(from, f.Rows, uses)
		for from = scanner.End; ; {
			row := cell.Row{Values: make([]float64, len(uses))}
			if err := scanner.Scan(&row); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return nil, err
			}
			rows = append(rows, show(row))
		}
	}
	return rows, nil
}

func show(row cell.Row) string {
	cells := make([]string, len(row.Values))
	for j, x := range row.Values {
		cells[j] = fmt.Sprint(x)
	}
	for _, text := range row.Texts {
		if cells[text.Column] = fmt.Sprintf("%q", text.Bytes); text.Bytes == nil {
			cells[text.Column] = "null"
		}
	}
	return fmt.Sprint(row.Line, cells)
}

func TestValuesKeepTheirDigitsAndNullsAreNotEmptyStrings(t *testing.T) {
	want := []string{`1 [1 "150e-2" 0.5 "false" "NA" 0]`, `2 ["9223372036854775808" "-5e-2" 0 "true" "" 0]`, `3 [3 "0e-2" 0 "false" null 0]`}
	for from := range want {
		if got, err := scanAll(sales(t), from); err != nil || !slices.Equal(got, want[from:]) {
			t.Errorf("from row %d: got %q, %v", from, got, err)
		}
	}
}

func TestTypesAreDeclared(t *testing.T) {
	content := sales(t)
	f, err := Open(bytes.NewReader(content), int64(len(content)))
	if err != nil || !Is(content[:MagicSize]) {
		t.Fatalf("the file is not recognised: %v", err)
	}
	if want := []cell.Type{{}, {}, {Float32: true}, {}, {Text: true}}; !reflect.DeepEqual(f.Types[:5], want) || f.Types[5].Unreadable == "" {
		t.Errorf("got %+v", f.Types)
	}
}

func TestDamageIsAnErrorAndNoPanic(t *testing.T) {
	content := sales(t)
	if _, err := scanAll(content[:len(content)-9], 0); !usage.Is(err) {
		t.Errorf("a file cut short gave %v", err)
	}
	for at := 4; at < 200; at += 3 {
		damaged := bytes.Clone(content)
		damaged[at] ^= 0x15
		if _, err := scanAll(damaged, 0); err != nil && !usage.Is(err) {
			t.Errorf("a change of byte %d gave %v", at, err)
		}
	}
}

func TestEmptyPageIsNotDecompressed(t *testing.T) {
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" {
		t.Skip("set KEDGE_TESTDATA to the folder of public data sets")
	}
	content, err := os.ReadFile(filepath.Join(root, "data", "parquet", "datapage_v2_empty_datapage.snappy.parquet"))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := scanAll(content, 0); err != nil || !slices.Equal(got, []string{"1 [null]"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestANamedIndexIsNoted(t *testing.T) {
	var content bytes.Buffer
	if err := parquet.Write(&content, []sale{{}}, parquet.KeyValueMetadata("pandas", `{"index_columns": [{"kind": "range"}, "count"]}`)); err != nil {
		t.Fatal(err)
	}
	if f, err := Open(bytes.NewReader(content.Bytes()), int64(content.Len())); err != nil || len(f.Notes) != 1 || !strings.Contains(f.Notes[0], `--drop "count"`) {
		t.Errorf("got %+v, %v", f, err)
	}
}
