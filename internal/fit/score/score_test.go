package score

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/modelfile"
	"github.com/kedge/kedge/problems/glm"
)

// identity returns a model whose linear predictions are the given multiples of column x.
func identity(options glm.Options, classes []string, slopes ...float64) *modelfile.File {
	model := &glm.Model{Options: options, Features: []string{"x"}, Classes: classes, Intercepts: make([]float64, len(slopes))}
	for _, slope := range slopes {
		model.Coefficients = append(model.Coefficients, []float64{slope})
	}
	return modelfile.New(model, &dataset.Encoding{Columns: []dataset.Column{{Name: "x"}}, Label: "y", Classes: classes, Dense: true})
}

func run(t *testing.T, local Local, table string, out *Writer) *Result {
	t.Helper()
	local.Stdin = strings.NewReader(table)
	result, err := local.Run(t.Context(), []string{"-"}, out.Write)
	if err != nil || out.Close() != nil {
		t.Fatal(err)
	}
	return result
}

func TestMetricsAgreeWithArithmetic(t *testing.T) {
	binary := []string{"no", "yes"}
	for name, c := range map[string]struct {
		model *modelfile.File
		roles dataset.Options
		table string
		want  map[string]float64
	}{
		"weighted": {
			identity(glm.Options{Loss: glm.Squared}, nil, 1), dataset.Options{Weight: "w"},
			"x,y,w\n1000000001,1000000000,3\n1000000001,1000000004,1\n7,,1\n",
			map[string]float64{"rmse": math.Sqrt(3), "mae": 1.5, "r2": 0, "mean_loss": 1.5},
		},
		"poisson with an offset": {
			identity(glm.Options{Loss: glm.Poisson}, nil, 1), dataset.Options{Offset: "o"}, "x,y,o\n2,0,-2\n0,1,0\n999,1,0\n",
			map[string]float64{"mean_deviance": 1, "mae": 0.5},
		},
		"quantile": {
			identity(glm.Options{Loss: glm.Quantile, Quantile: 0.9}, nil, 1), dataset.Options{}, "x,y\n1,0\n1,3\n",
			map[string]float64{"coverage": 0.5, "mean_loss": 0.95},
		},
		"hinge": {
			identity(glm.Options{Loss: glm.Hinge}, binary, 1), dataset.Options{}, "x,y\n-2,no\n-1,yes\n1,no\n1,yes\n2,yes\n5,maybe\n",
			map[string]float64{
				"accuracy": 0.6, "balanced_accuracy": 7. / 12, "precision": 2. / 3, "recall": 2. / 3, "f1": 2. / 3,
				"auc": 0.75, "average_precision": (1 + 2./3 + 3./4) / 3, "mean_loss": 0.8,
			},
		},
		"multinomial": {
			identity(glm.Options{Loss: glm.Multinomial}, []string{"a", "b", "c"}, -1, 0, 1), dataset.Options{}, "x,y\n0,b\n900,c\n",
			map[string]float64{"accuracy": 0.5, "macro_f1": 1. / 3, "log_loss": math.Log(3) / 2},
		},
	} {
		result := run(t, Local{Model: c.model, Options: c.roles}, c.table, NewCSVWriter(new(strings.Builder), &c.model.Model))
		got := result.Metrics(c.model.Options.Loss)
		for key, want := range c.want {
			if !slices.ContainsFunc(got, func(m Metric) bool { return m.Key == key && math.Abs(m.Value-want) < 1e-9 }) {
				t.Errorf("%s: want %s = %v in %v", name, key, want, got)
			}
		}
	}
}

func TestOutputKeepsTextAsText(t *testing.T) {
	file := identity(glm.Options{Loss: glm.Logistic}, []string{"-1", `=f("a")`}, 1000)
	const table = "x,other\n-1,a\nNA,a\n1,a\n"
	var csv, list strings.Builder
	run(t, Local{Model: file}, table, NewCSVWriter(&csv, &file.Model))
	if want := "prediction,probability_-1,\"probability_=f(\"\"a\"\")\"\n-1,1,0\n\"\",,\n\"'=f(\"\"a\"\")\",0,1\n"; csv.String() != want {
		t.Errorf("got\n%swant\n%s", &csv, want)
	}
	run(t, Local{Model: file}, table, NewJSONWriter(&list, &file.Model))
	var rows []*struct{ Prediction string }
	if err := json.Unmarshal([]byte(list.String()), &rows); err != nil || len(rows) != 3 || rows[1] != nil || rows[2].Prediction != `=f("a")` {
		t.Errorf("got %s: %v", &list, err)
	}
	for _, c := range [][2]string{{"+1", "+1"}, {"-1+2", "'-1+2"}, {" @a", "' @a"}, {"a;=b", `"a;'=b"`}, {"a-b", "a-b"}} {
		text, want := c[0], c[1]
		if got := cell(text); got != want {
			t.Errorf("cell(%q) = %s, want %s", text, got, want)
		}
	}
}

func TestInterruptEndsAWaitForInput(t *testing.T) {
	stdin, typist := io.Pipe()
	defer typist.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = io.WriteString(typist, "x,y\n")
		cancel()
	}()
	local := Local{Model: identity(glm.Options{}, nil, 1), Stdin: stdin}
	if _, err := local.Run(ctx, []string{"-"}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestRankingIsBoundedMergeableAndAccurate(t *testing.T) {
	for _, center := range []float64{0, -1e6} {
		random := rand.New(rand.NewPCG(1, 2))
		var whole, merged ranking
		var parts [2]ranking
		var scores [2][]float64
		for row := range 100_000 {
			class := random.IntN(2)
			score := center + random.NormFloat64() + float64(class)
			whole.add(score, class, 1)
			parts[min(row/1000, 1)].add(score, class, 1)
			scores[class] = append(scores[class], score)
		}
		merged.merge(parts[1])
		merged.merge(parts[0])
		if len(whole.Bins) > maxBins || !reflect.DeepEqual(merged, whole) {
			t.Errorf("%d bins in the whole, and %d merged", len(whole.Bins), len(merged.Bins))
		}
		slices.Sort(scores[0])
		exact := 0.0
		for _, score := range scores[1] {
			below, _ := slices.BinarySearch(scores[0], score)
			exact += float64(below) / float64(len(scores[0])) / float64(len(scores[1]))
		}
		if auc, _ := whole.areas(); math.Abs(auc-exact) > 1e-5 {
			t.Errorf("AUC %v, exactly %v", auc, exact)
		}
	}
}
