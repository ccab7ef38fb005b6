package formula

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/usage"
)

func TestFeaturesAreNamedForPeople(t *testing.T) {
	m, err := settle("y ~ b*x + factor(k) + ns( log(x/time),df=2 )", testRows(1, 30, 1), 1)
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"b=t", "x", "k=5", "k=10", "ns(log(x/time), df = 2)1", "ns(log(x/time), df = 2)2", "b=t:x"}
	if curves := m.Splines(); !slices.Equal(m.Features(), want) || len(curves) != 1 || curves[0].First != 4 {
		t.Errorf("got %q and %+v", m.Features(), curves)
	}
}

func TestKnotsAreExactOnAnySplit(t *testing.T) {
	var rows [][]float64
	for _, z := range []float64{1e50, -3, 0.1, 7, 7, -1e-300, 8, 0.3} {
		rows = append(rows, []float64{0, 0, z, 0, 0, 0, 0, 0})
	}
	want := &Basis{Kind: naturalSpline, Degree: 3, Knots: []float64{0.07500000000000001, 3.65, 7.25}, Boundary: []float64{-3, 1e50}}
	for shards := 1; shards <= len(rows); shards++ {
		if m, err := settle("y ~ ns(z, df = 4)", rows, shards); err != nil || !reflect.DeepEqual(m.Variables[0].Basis, want) {
			t.Errorf("on %d shards: got %+v, %v", shards, m.Variables[0].Basis, err)
		}
	}
}

func TestMistakesArePointedAt(t *testing.T) {
	wide := "x"
	for i := range 40 {
		wide += "*I(x + " + strings.Repeat("1", i+1) + ")"
	}
	for text, want := range map[string]string{
		"y ~ x + lg(z)":              "character 9: lg is not known",
		"y ~ é + ":                   "character 9: expected a column, a number or (\n  y ~ é + \n          ^",
		"y ~ log(x/y)":               "the label is also among the terms",
		"y x":                        "character 3: expected ~",
		"y ~ x z":                    "backquotes",
		"y ~ x $ z":                  "character 7",
		"y ~ `x":                     "closing backquote",
		"y ~ (x":                     "expected an operator or )",
		"y ~ w":                      "character 5: no such column",
		"y ~ x^2":                    "write I(x^2)",
		"y ~ 2*x":                    "a number is not a term",
		"y ~ x > 1":                  "inside I()",
		"y ~ log(x, 2)":              "one argument",
		"y ~ log(2)":                 "the same in every row",
		"y ~ a:offset(x)":            "can only be added",
		"y ~ z - offset(x)":          "can only be added",
		"y ~ log(ns(x))":             "a term of its own",
		"y ~ log(a)":                 `column "a", which holds words`,
		"cbind(y, x) ~ z":            "--weight",
		"y ~ ns(x, dof = 3)":         "takes each of",
		"y ~ bs(x, df = 2)":          "from 3 to",
		"y ~ ns(x, knots = c(z))":    "expected a number",
		"y ~ ns(x, knots = 1e9)":     "beyond the end of its range",
		"y ~ ns(pmax(z, 2), df = 3)": "beyond the end of its range",
		"y ~ ns(x * 0)":              "needs different values",
		"y ~ poly(k, 3)":             "more than 3 different values",
		"y ~ poly(time + 0.1 * ok - time + 1e9, 2)": "more than 2 different values",
		"y ~ poly(x * 0 + 0.1, 1)":                  "more than 1 different values",
		"y ~ poly(1 + log(x - x), 2)":               "log(x - x) takes the logarithm of zero",
		"y ~ " + strings.Repeat("(", 99):            "nested more than 50",
		"y ~ " + strings.Repeat("x + ", 30_000):     "the limit is 100000",
		"y ~ " + wide:                               "cross fewer columns",
		"y ~ ns(x, 90):ns(z, 90):bs(x, 90)":         "widest term",
	} {
		if _, err := settle(text, testRows(1, 30, 1), 2); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50s: got %v, want %q", text, err, want)
		}
	}
}

// Any text is refused as bad input, or gives a model that makes the same features once saved.
func FuzzFormula(f *testing.F) {
	for _, text := range chosenFormulas {
		f.Add(text)
	}
	f.Add("`y` ~ I(`x` - -1e-3 >= .5):`a`")
	rows := testRows(1, 12, 1)
	f.Fuzz(func(t *testing.T, text string) {
		m, err := settle(text, rows, 2)
		if err != nil {
			if !usage.Is(err) {
				t.Fatalf("%v is not marked as bad input", err)
			}
			return
		}
		var loaded Model
		saved, err := json.Marshal(m)
		if err != nil || json.Unmarshal(saved, &loaded) != nil || loaded.Validate(testColumns) != nil {
			t.Fatalf("%s does not load: %v, %v", saved, err, loaded.Validate(testColumns))
		}
		before, _ := m.Compile(testColumns)
		after, err := loaded.Compile(testColumns)
		if err != nil {
			t.Fatal(err)
		}
		width, entries := m.Size()
		index, value, _ := before.Row(rows[0])
		again, same, _ := after.Row(rows[0])
		if !slices.Equal(index, again) || len(value) != len(same) || len(index) > entries || len(index) > 0 && int(slices.Max(index)) >= width {
			t.Fatalf("features %v of %d, and once loaded %v", index, width, again)
		}
	})
}
