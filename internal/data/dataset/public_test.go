package dataset

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

func publicData(t *testing.T) (*source.Folder, string) {
	t.Helper()
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" {
		t.Skip("set KEDGE_TESTDATA to the folder of public data sets")
	}
	dir := filepath.Join(root, "data")
	folder, err := source.NewFolder(dir)
	if err != nil {
		t.Fatal(err)
	}
	return folder, dir
}

func TestPublicDataSets(t *testing.T) {
	folder, _ := publicData(t)
	for _, c := range []struct {
		name                    string
		options                 Options
		rows, features, classes int
		dense                   bool
	}{
		{"tables/bike_hour.csv", Options{Label: "cnt", Drop: []string{"dteday"}, Categorical: []string{"hr"}}, 17379, 37, 0, true},
		{"tables/california_housing.csv", Options{Label: "median_house_value", Missing: "drop"}, 20433, 12, 0, true},
		{"tables/colon-cancer.txt", Options{Label: "1", labels: ClassLabels}, 62, 2000, 2, true},
		{"tables/diabetes.data", Options{Label: "Y", Weight: "AGE"}, 442, 9, 0, true},
		{"tables/engel.csv", Options{Label: "foodexp"}, 235, 1, 0, true},
		{"tables/iris.csv", Options{Label: "species", labels: ClassLabels}, 150, 4, 3, true},
		{"tables/longley.csv", Options{Label: "TOTEMP", Drop: []string{"Obs"}}, 16, 6, 0, true},
		{"tables/optdigits.tes", Options{Label: "65", labels: ClassLabels}, 1797, 64, 10, true},
		{"tables/prostate.data", Options{Label: "lpsa"}, 97, 10, 0, true},
		{"tables/randhie.csv", Options{Label: "mdvis"}, 20190, 9, 0, true},
		{"tables/spambase.data", Options{Label: "spam", labels: ClassLabels}, 4601, 57, 2, true},
		{"tables/wdbc.data", Options{Label: "diagnosis", Drop: []string{"id"}, labels: ClassLabels}, 569, 30, 2, true},
		{"tables/winequality-red.csv", Options{Label: "quality"}, 1599, 11, 0, true},
		{"libsvm/a9a*", Options{labels: ClassLabels}, 32561 + 16281, 123, 2, false},
		{"libsvm/breast-cancer", Options{labels: ClassLabels}, 683, 10, 2, true},
		{"libsvm/cpusmall", Options{}, 8192, 12, 0, true},
		{"libsvm/dna.scale", Options{labels: ClassLabels}, 2000, 180, 3, false},
		{"libsvm/heart_scale", Options{labels: ClassLabels}, 270, 13, 2, true},
		{"libsvm/mushrooms", Options{labels: ClassLabels}, 8124, 112, 2, false},
		{"libsvm/news20.gz", Options{labels: ClassLabels}, 15935, 62061, 20, false},
		{"libsvm/small_train.dat", Options{labels: ClassLabels}, 2000, 9947, 2, false},
		{"libsvm/w8a", Options{labels: ClassLabels}, 49749, 300, 2, false},
		{"parquet/alltypes_dictionary.parquet", Options{Label: "id", Drop: []string{"timestamp_col"}}, 2, 8, 0, true},
		{"parquet/alltypes_plain.parquet", Options{Label: "id", Drop: []string{"timestamp_col"}}, 8, 11, 0, true},
		{"parquet/alltypes_plain.snappy.parquet", Options{Label: "id", Drop: []string{"timestamp_col"}}, 2, 8, 0, true},
		{"parquet/alltypes_tiny_pages.parquet", Options{Label: "id", Drop: []string{"timestamp_col", "date_string_col"}}, 7300, 18, 0, true},
		{"parquet/byte_stream_split.zstd.parquet", Options{Label: "f64"}, 300, 1, 0, true},
		{"parquet/concatenated_gzip_members.parquet", Options{Label: "long_col"}, 513, 0, 0, true},
		{"parquet/datapage_v2.snappy.parquet", Options{Label: "b", Drop: []string{"e"}, Missing: "mean"}, 5, 3, 0, true},
		{"parquet/int32_with_null_pages.parquet", Options{Label: "int32_field", Missing: "drop"}, 725, 0, 0, true},
		{"parquet/kc_housing_glum.parquet", Options{Label: "price"}, 21613, 11, 0, true},
		{"parquet/lz4_raw_compressed.parquet", Options{Label: "v11"}, 4, 2, 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			l, err := load(folder, c.name, 3, c.options)
			if err != nil {
				t.Fatal(err)
			}
			if l.Rows != c.rows || l.Width() != c.features || len(l.Classes) != c.classes || l.Dense != c.dense || l.Notes != nil {
				t.Errorf("got %d rows, %d features, %d classes, dense %v, notes %q", l.Rows, l.Width(), len(l.Classes), l.Dense, l.Notes)
			}
		})
	}
}

func TestPublicDataIsRefusedByColumn(t *testing.T) {
	folder, _ := publicData(t)
	_, err := load(folder, "parquet/alltypes_plain.parquet", 1, Options{Label: "id"})
	wantRefusal(t, err, `"timestamp_col" has type INT96`, "--drop")
	_, err = load(folder, "parquet/datapage_v2.snappy.parquet", 1, Options{Label: "b"})
	wantRefusal(t, err, `"e" has type LIST`, "--drop")
	_, err = load(folder, "tables/bike_hour.csv", 2, Options{Label: "cnt"})
	wantRefusal(t, err, "dates", `--drop "dteday"`)
}

func TestParquetAgreesWithItsPublishedValues(t *testing.T) {
	folder, dir := publicData(t)
	published, err := os.ReadFile(filepath.Join(dir, "parquet", "delta_binary_packed_expect.csv"))
	if err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(published))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	l, err := load(folder, "parquet/delta_binary_packed.parquet", 3, Options{Label: records[0][len(records[0])-1]})
	if err != nil || l.Rows != len(records)-1 {
		t.Fatalf("got %v, want %d rows", err, len(records)-1)
	}
	for i, row := range l.rows() {
		if !slices.EqualFunc(row, records[i+1], func(x float64, s string) bool { y, _ := strconv.ParseFloat(s, 64); return x == y }) {
			t.Fatalf("row %d is %v, want %v", i+1, row, records[i+1])
		}
	}
}
