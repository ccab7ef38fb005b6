package dataset

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// sale is a synthetic row with a column of each kind.
type sale struct {
	Area  *float64 `parquet:"area,optional"`
	Rooms int32    `parquet:"rooms"`
	Town  string   `parquet:"town,dict"`
	New   bool     `parquet:"new"`
	Price float64  `parquet:"price"`
}

func randomSales(random *rand.Rand, n, towns int) []sale {
	sales := make([]sale, n)
	for i := range sales {
		town := fmt.Sprintf("t%d, \"by\"\n1,2,the sea,true,3", i%towns)
		sales[i] = sale{Rooms: random.Int32N(5), Town: town, New: random.IntN(2) == 0, Price: random.NormFloat64()}
		if random.IntN(9) > 0 || i == 0 {
			sales[i].Area = new(random.ExpFloat64() * 1e6)
		}
	}
	return sales
}

func salesTable(sales []sale, delimiter rune, reversed bool) string {
	records := [][]string{{"area", "rooms", "town", "new", "price"}}
	for _, s := range sales {
		record := []string{"", fmt.Sprint(s.Rooms), s.Town, fmt.Sprint(s.New), fmt.Sprint(s.Price)}
		if s.Area != nil {
			record[0] = fmt.Sprint(*s.Area)
		}
		records = append(records, record)
	}
	var out strings.Builder
	w := csv.NewWriter(&out)
	w.Comma, w.UseCRLF = delimiter, reversed
	for _, record := range records {
		if reversed {
			slices.Reverse(record)
		}
	}
	if err := w.WriteAll(records); err != nil {
		panic(err)
	}
	return out.String()
}

func parquetOf[T any](t testing.TB, rows []T) string {
	t.Helper()
	var out bytes.Buffer
	if err := parquet.Write(&out, rows, parquet.MaxRowsPerRowGroup(70), parquet.PageBufferSize(200), parquet.Compression(&parquet.Snappy)); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// content is what must not depend on how rows were saved: each row with its fold, sorted.
func (l *loaded) content() (rows [][]float64) {
	for _, s := range l.shards {
		folds := s.foldsByContent(10)
		for i, row := range rowsOf(s) {
			rows = append(rows, append(row, float64(folds[i])))
		}
	}
	slices.SortFunc(rows, slices.Compare)
	return rows
}

func TestPiecesOrderAndFormatDoNotMatter(t *testing.T) {
	storages := map[bool]bool{}
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 0))
		sales := randomSales(random, 150+random.IntN(200), 1+random.IntN(40))
		o := Options{Label: "price", Missing: []string{"mean", "drop"}[seed%2]}
		want := mustLoad(t, files(salesTable(sales, ',', false)), 0, o)
		storages[want.Dense] = true
		random.Shuffle(len(sales), func(i, j int) { sales[i], sales[j] = sales[j], sales[i] })
		cuts := []int{random.IntN(len(sales)), random.IntN(len(sales)), random.IntN(len(sales))}
		slices.Sort(cuts)
		got := mustLoad(t, files(
			gzipped(salesTable(sales[:cuts[0]], '\t', false)), parquetOf(t, sales[cuts[0]:cuts[1]]),
			salesTable(sales[cuts[1]:cuts[2]], ',', true), zstdPacked(salesTable(sales[cuts[2]:], ';', true)),
		), random.IntN(9), o)
		if !reflect.DeepEqual(got.Encoding, want.Encoding) || !reflect.DeepEqual(got.content(), want.content()) {
			t.Fatalf("seed %d: got %+v, want %+v", seed, got.Encoding, want.Encoding)
		}
	}
	if len(storages) != 2 {
		t.Error("the seeds do not cover both dense and sparse storage")
	}
}

func TestLIBSVMTablesAndMatricesAgree(t *testing.T) {
	for seed, c := range []struct {
		rows    int
		density float64
	}{{5, 0.9}, {200, 0.05}, {200, 0.6}, {20_000, 0.2}} {
		const cols = 30
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		m := Matrix{X: mat.NewDense(c.rows, cols, nil), Y: make([]float64, c.rows)}
		var table, pairs []byte
		for i := range c.rows {
			m.Y[i] = float64(i % 3)
			pairs = strconv.AppendInt(pairs, int64(i%3), 10)
			for j := range cols {
				if random.Float64() < c.density || j == cols-1 {
					m.X.(*mat.Dense).Set(i, j, math.Round(random.NormFloat64()*40)/8+0)
					pairs = fmt.Appendf(pairs, " %d:%v", j+1, m.X.At(i, j))
				}
				table = append(strconv.AppendFloat(table, m.X.At(i, j), 'g', -1, 64), ' ')
			}
			table, pairs = fmt.Appendln(table, m.Y[i]), append(pairs, "\n# a comment: it leaves a gap\n"...)
		}
		want := mustLoad(t, m, 2, Options{labels: ClassLabels})
		for _, got := range []*loaded{
			mustLoad(t, files(string(pairs)), seed, Options{labels: ClassLabels}),
			mustLoad(t, files(string(table)), 3-seed, Options{Label: "31", labels: ClassLabels}),
		} {
			if !slices.Equal(got.Features(), want.Features()) || !slices.EqualFunc(got.content(), want.content(), slices.Equal) {
				t.Errorf("%d rows of density %v differ as %+v", c.rows, c.density, got.Indices)
			}
		}
	}
}

func TestParquetTypes(t *testing.T) {
	type row struct {
		Big     uint64  `parquet:"big"`
		Small   uint32  `parquet:"small"`
		Cents   int64   `parquet:"cents,decimal(2:12)"`
		Fixed   [4]byte `parquet:"fixed,decimal(1:8)"`
		Single  float32 `parquet:"single"`
		Account int64   `parquet:"account"`
		Day     int32   `parquet:"day,date"`
		Blob    []byte  `parquet:"blob"`
	}
	catalog := files(parquetOf(t, []row{
		{1 << 63, 1 << 31, -150, [4]byte{0xff, 0xff, 0xff, 0xf1}, 0.5, 1<<60 + 1, 1, []byte{0xff}},
		{1, 2, 3, [4]byte{0, 0, 1, 0}, float32(math.NaN()), 1<<60 + 2, 2, nil},
	}))
	o := Options{Label: "small", Missing: "mean", Categorical: []string{"account"}, Drop: []string{"day", "blob"}}
	const want = "[big cents fixed single account=1152921504606846978] [[9.223372036854776e+18 -1.5 -1.5 0.5 0 2.147483648e+09] [1 0.03 25.6 0.5 1 2]]"
	if got := mustLoad(t, catalog, 2, o).String(); got != want {
		t.Errorf("got %s", got)
	}
	for drop, says := range map[string]string{"day": `"blob" has type BYTE_ARRAY`, "blob": `"day" has type DATE`} {
		o.Drop = []string{drop}
		_, err := load(catalog, "*", 1, o)
		wantRefusal(t, err, says, "--drop")
	}
	type coded struct{ Zip, Y string }
	codes := files(parquetOf(t, []coded{{"10", "1"}, {"9", "2"}}))
	for numeric, want := range map[string]string{"": "[Zip=10] [[1 1] [0 2]]", "zip": "[Zip] [[10 1] [9 2]]"} {
		if got := mustLoad(t, codes, 1, Options{Label: "y", Numeric: []string{numeric}}).String(); got != want {
			t.Errorf("digits stored as text gave %s, want %s", got, want)
		}
	}
	_, err := load(catalog, "*", 2, Options{Label: "small", Drop: []string{"day", "blob"}})
	wantRefusal(t, err, `row 2, column "single"`)
}

// checkReader asks of any bytes that they are refused as bad input or read as finite rows,
// that pieces make no difference, and that streaming gives what loading gave.
func checkReader(t *testing.T, data []byte, o Options) {
	catalog := source.Memory{"data": data}
	whole, err := load(catalog, "*", 0, o)
	cut, cutErr := load(catalog, "*", 3, o)
	if err != nil || cutErr != nil {
		if !usage.Is(err) || !usage.Is(cutErr) {
			t.Fatalf("whole: %v; in pieces: %v", err, cutErr)
		}
		return
	}
	if whole.Width() > 1000 {
		return
	}
	if whole.String() != cut.String() || whole.Rows != len(whole.rows()) {
		t.Fatalf("whole: %v; in pieces: %v", whole, cut)
	}
	if _, err := sent(whole.shards[0].Moments()); err != nil {
		t.Fatal(err)
	}
	if o.Header == "no" && whole.Dropped == 0 && !slices.ContainsFunc(whole.Columns, func(c Column) bool { return c.isText() }) {
		got, _, err := stream(catalog, 1, whole.Encoding, Options{Format: o.Format, Header: o.Header})
		// Only streaming keeps a row of nothing but delimiters.
		if err == nil && len(got) <= whole.Rows && !slices.EqualFunc(got, whole.rows(), slices.Equal) {
			t.Fatalf("streamed %v, loaded %v", got, whole.rows())
		}
	}
}

func FuzzTable(f *testing.F) {
	for _, content := range savedTables {
		f.Add([]byte(content), uint8(len(content)))
	}
	f.Add([]byte("1 2\n3 \"4\"\n"), uint8(4))
	f.Fuzz(func(t *testing.T, data []byte, choices uint8) {
		o := Options{Label: "y", Missing: []string{"drop", "mean"}[choices&1], labels: classesIf[choices&2 != 0]}
		if choices&4 != 0 {
			o.Label, o.Header = "1", "no"
		}
		checkReader(t, data, o)
	})
}

func FuzzLIBSVM(f *testing.F) {
	f.Add([]byte("+1 1:0.5 3:-2e3\n-1 qid:2 2:1 0:0 # c\r\n\n1\n"), true)
	f.Add([]byte("2.5 9:nan\n1 7:1 4:1"), false)
	f.Fuzz(func(t *testing.T, data []byte, classify bool) {
		checkReader(t, data, Options{Format: "libsvm", Header: "no", Missing: "drop", labels: classesIf[classify]})
	})
}

func FuzzParquet(f *testing.F) {
	f.Add([]byte(parquetOf(f, randomSales(rand.New(rand.NewPCG(1, 0)), 4, 2))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := load(source.Memory{"data": data}, "*", 2, Options{Format: "parquet", Label: "price", Missing: "mean"}); err != nil && !usage.Is(err) {
			t.Fatal(err)
		}
	})
}

var classesIf = map[bool]Labels{true: ClassLabels}
