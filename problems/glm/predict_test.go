package glm

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/dataset"
)

// identity returns a model whose linear predictions are the given multiples of column x.
func identity(options Options, classes []string, slopes ...float64) *Model {
	model := &Model{Options: options, Features: []string{"x"}, Classes: classes, Intercepts: make([]float64, len(slopes))}
	for _, slope := range slopes {
		model.Coefficients = append(model.Coefficients, []float64{slope})
	}
	model.Encoding = &dataset.Encoding{Columns: []dataset.Column{{Name: "x"}}, Label: "y", Classes: classes, Dense: true}
	return model
}

func TestMetricsAgreeWithArithmetic(t *testing.T) {
	binary := []string{"no", "yes"}
	for name, c := range map[string]struct {
		model *Model
		roles dataset.Options
		table string
		want  map[string]float64
	}{
		"weighted": {
			identity(Options{Loss: Squared}, nil, 1), dataset.Options{Weight: "w"},
			"x,y,w\n1000000001,1000000000,3\n1000000001,1000000004,1\n7,,1\n",
			map[string]float64{"rmse": math.Sqrt(3), "mae": 1.5, "r2": 0, "mean_loss": 1.5},
		},
		"poisson with an offset": {
			identity(Options{Loss: Poisson}, nil, 1), dataset.Options{Offset: "o"}, "x,y,o\n2,0,-2\n0,1,0\n999,1,0\n",
			map[string]float64{"mean_deviance": 1, "mae": 0.5},
		},
		"quantile": {
			identity(Options{Loss: Quantile, Quantile: 0.9}, nil, 1), dataset.Options{}, "x,y\n1,0\n1,3\n",
			map[string]float64{"coverage": 0.5, "mean_loss": 0.95},
		},
		"hinge": {
			identity(Options{Loss: Hinge}, binary, 1), dataset.Options{}, "x,y\n-2,no\n-1,yes\n1,no\n1,yes\n2,yes\n5,maybe\n",
			map[string]float64{
				"accuracy": 0.6, "balanced_accuracy": 7. / 12, "precision": 2. / 3, "recall": 2. / 3, "f1": 2. / 3,
				"auc": 0.75, "average_precision": (1 + 2./3 + 3./4) / 3, "mean_loss": 0.8,
			},
		},
		"multinomial": {
			identity(Options{Loss: Multinomial}, []string{"a", "b", "c"}, -1, 0, 1), dataset.Options{}, "x,y\n0,b\n900,c\n",
			map[string]float64{"accuracy": 0.5, "macro_f1": 1. / 3, "log_loss": math.Log(3) / 2},
		},
	} {
		score, err := c.model.Predict(t.Context(), Input{Data: []string{"-"}, Stdin: strings.NewReader(c.table), Options: c.roles}, nil)
		if err != nil {
			t.Fatal(err)
		}
		got := score.Metrics
		for key, want := range c.want {
			if !slices.ContainsFunc(got, func(m Metric) bool { return m.Key == key && math.Abs(m.Value-want) < 1e-9 }) {
				t.Errorf("%s: want %s = %v in %v", name, key, want, got)
			}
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
	if _, err := identity(Options{Loss: Squared}, nil, 1).Predict(ctx, Input{Data: []string{"-"}, Stdin: stdin}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
