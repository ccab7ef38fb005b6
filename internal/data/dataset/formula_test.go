package dataset

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/data/formula"
)

// settleBases answers a formula's questions as a fit's shards would.
func settleBases(e *Encoding, raws []*Raw) error {
	if e.Formula == nil {
		return nil
	}
	unsettled, err := sent(*e)
	if err != nil {
		return err
	}
	return e.Formula.Settle(func(questions []formula.Question) (total []formula.Sums, err error) {
		for _, raw := range raws {
			sums, err := raw.Answer(context.Background(), &unsettled, questions)
			if err != nil {
				return nil, err
			}
			for k := range total {
				floats.Add(sums[k].Values, total[k].Values)
			}
			total = sums
		}
		return total, nil
	})
}

func withFormula(text string, o Options) Options {
	o.Formula = text
	o, _ = CompleteFormula(o, true)
	return o
}

const policies = `id,Sum Insured,area,band,ok,years,claims
a1,4,north,1,true,1,2
b2,9,south,2,false,2,0
c3,16,south,10,true,4,8
`

func TestAFormulaReadsWhatItNames(t *testing.T) {
	for _, c := range []struct {
		formula string
		options Options
		want    string
	}{
		{"claims ~ sqrt(sum_insured) * area", Options{}, "[sqrt(`Sum Insured`) area=south sqrt(`Sum Insured`):area=south] [[2 0 0 2] [3 1 3 0] [4 1 4 8]]"},
		{"claims/years ~ factor(band) + log2(years)", Options{Weight: "years"}, "[band=2 band=10 log2(years)] [[0 0 0 2 1] [1 0 1 0 2] [0 1 2 2 4]]"},
		{"~ . - ID - `Sum Insured` - ok - 1", Options{Label: "claims", Drop: []string{"band"}, Offset: "years"}, "[area=north area=south] [[1 0 2 1] [0 1 0 2] [0 1 8 4]]"},
		{"claims ~ ok:band + offset(years^2) + offset(-band)", Options{Offset: "years"}, "[ok=false:band ok=true:band] [[0 1 2 1] [2 0 0 4] [0 10 8 10]]"},
		{"I(claims > 0) ~ band + factor(band):years", Options{labels: ClassLabels}, "[band band=1:years band=2:years band=10:years] [0 1] [[1 1 0 0 1] [2 0 2 0 0] [10 0 0 4 1]]"},
		{"claims ~ bs(years, df = 2, degree = 1) + band", Options{Categorical: []string{"band"}}, "[bs(years, df = 2, degree = 1)1 bs(years, df = 2, degree = 1)2 band=2 band=10] [[0 0 0 0 2] [1 0 1 0 0] [0 1 0 1 8]]"},
		{"claims ~ 1", Options{}, "[] [[2] [0] [8]]"},
	} {
		for _, parts := range []int{0, 1, 3} {
			if got := mustLoad(t, files(policies), parts, withFormula(c.formula, c.options)).String(); got != c.want {
				t.Errorf("%s in %d parts:\n got %s\nwant %s", c.formula, parts, got, c.want)
			}
		}
	}
}

func TestAFactorOfPaddedNumbersKeepsItsLevels(t *testing.T) {
	got := mustLoad(t, files("y,k\n0,1.0\n1,2.0\n2,3.0\n"), 1, withFormula("y ~ factor(k) + I(k^2)", Options{})).String()
	if want := "[k=2 k=3 I(k^2)] [[0 0 1 0] [1 0 4 1] [0 1 9 2]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAFormulaSeesFilledInValues(t *testing.T) {
	data := files("y,x,e\n1,1,1\n2,NA,1\n3,7,1\n4,100,\n", "unread,e,x,y\n?,1,4,5\n")
	got := mustLoad(t, data, 0, withFormula("y ~ I(x^2) + offset(e)", Options{Missing: "mean"}))
	if want := "[I(x^2)] [[1 1 1] [16 2 1] [49 3 1] [16 5 1]]"; got.String() != want || got.Dropped != 1 {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestANumberCrossedWithManyLevelsStaysSparse(t *testing.T) {
	table := "y,g,x\n"
	for i := range 200 {
		table += fmt.Sprintf("0,%d,%d\n", i%100, i+1)
	}
	l := mustLoad(t, files(table), 1, withFormula("y ~ factor(g):x", Options{}))
	if row := l.rows()[142]; l.shards[1].X.Stored() != 400 || row[42] != 143 || floats.Sum(row) != 143 {
		t.Errorf("%d entries, and the row %v", l.shards[1].X.Stored(), row)
	}
}

func TestAFormulasFaultsAreNamed(t *testing.T) {
	for _, c := range []struct {
		formula string
		options Options
		want    string
	}{
		{"years ~ I(1 + log(claims))", Options{}, "a.txt: line 3: log(claims) takes the logarithm of zero"},
		{"log(claims) ~ area", Options{}, "line 3: log(claims) takes"},
		{"band ~ offset(years/claims)", Options{}, "line 3: years/claims divides by zero"},
		{"claims - 1 ~ area", Options{labels: NonnegativeLabels}, "line 3, column \"claims - 1\": the label is negative"},
		{"claims ~ sqrt(area)", Options{}, `line 2, column "area": the value is a word`},
		{"claims ~ area + yers", Options{}, `character 17: it names column "yers", which is not there; did you mean "years"?`},
		{"claim ~ area", Options{}, "character 1"},
		{"claims ~ area", Options{Drop: []string{"area"}}, "both --drop and --formula"},
		{"~ claims", Options{Label: "claims"}, "both --label and --formula"},
		{"claims ~ area", Options{Label: "years"}, "leave out --label"},
		{"~ area", Options{}, "has no label"},
		{"claims ~ factor(years)", Options{Weight: "years"}, "both as a factor and as a number"},
		{"claims ~ I(years * 1e60):I(band * 1e60)", Options{}, "beyond 1e100"},
	} {
		_, err := load(files(policies), "*", 1, withFormula(c.formula, c.options))
		wantRefusal(t, err, c.want)
	}
	for parts := range 2 {
		_, err := load(files("y,x\n1,2\n", "y,x,z\n1,2,3\n"), "*", parts, withFormula("y ~ .", Options{}))
		wantRefusal(t, err, `column "z" is in b.txt and not in a.txt`)
	}
}

func TestNewDataNeedsOnlyTheRawColumns(t *testing.T) {
	e := mustLoad(t, files(policies), 1, withFormula("claims/band ~ area:sqrt(years) + offset(log2(years))", Options{})).Encoding
	for table, want := range map[string]string{
		"years,area\n4,south\n16,west\nNA,south\n":           "[[0 2 2] [4 0 4] [0 0 0]] [false false true]",
		"years,area,claims,band\n4,south,6,2\n4,north,1,0\n": fmt.Sprint([][]float64{{0, 2, 3, 2}, {2, 0, math.NaN(), 2}}, []bool{false, false}),
	} {
		var got string
		_, err := StreamReader(t.Context(), "new", strings.NewReader(table), e, Options{}, func(b *Batch) error {
			got = fmt.Sprint(rowsOf(&b.Rows), b.Incomplete)
			return nil
		})
		if err != nil || got != want {
			t.Errorf("got %s and %v, want %s", got, err, want)
		}
	}
	_, err := StreamReader(t.Context(), "new", strings.NewReader("years,area\n1,north\n0,north\n"), e, Options{}, nil)
	wantRefusal(t, err, "new: line 3: log2(years)")
}
