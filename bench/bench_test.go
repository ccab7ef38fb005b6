package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestObjectivesOfWorkedExamples(t *testing.T) {
	const table = "x,y,city\n1,2,Oslo\n,9,Oslo\n5,0,Rome\n"
	// Residuals are −1 and 6, and the columns' deviations 2 and ½.
	regression := model{Features: []string{"city=Rome", "x"}, Coefficients: [][]float64{{3, 0.5}}, Intercepts: []float64{0.5}}
	// Margins are 2 and −3; feature 9 is not in the model.
	const documents = "+1 1:1 9:7 \n-1 2:1\n"
	binary := model{Features: []string{"1", "2"}, Coefficients: [][]float64{{2, 3}}}
	twoClasses := model{Features: binary.Features, Classes: []string{"-1", "1"}, Coefficients: [][]float64{{0, 0}, {2, 3}}}
	logistic := (math.Log1p(math.Exp(-2)) + math.Log1p(math.Exp(3))) / 2
	for _, example := range []struct {
		data string
		problem
		model model
		want  float64
	}{
		{table, problem{Label: "y", Loss: "squared", L1: 2, Intercept: true, Standardize: true}, regression, 37.0/4 + 2*(1+1.5)},
		{table, problem{Label: "y", Loss: "quantile", Quantile: 0.9, Intercept: true}, regression, (0.9 + 0.6) / 2},
		{documents, problem{Loss: "hinge", L2: 1}, binary, 4.0/2 + 13.0/2},
		{documents, problem{Loss: "logistic"}, binary, logistic},
		{documents, problem{Loss: "multinomial"}, twoClasses, logistic},
	} {
		example.File = filepath.Join(t.TempDir(), "data")
		if err := os.WriteFile(example.File, []byte(example.data), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := example.evaluate(example.model)
		if err != nil || got.Rows != 2 || !(math.Abs(got.Objective-example.want) < 1e-12) {
			t.Errorf("%s: got %+v, %v; want %v on 2 rows", example.Loss, got, err, example.want)
		}
	}
}

func TestClimbFindsTheLoosestSufficientTolerance(t *testing.T) {
	try := func(s solver) (trial, error) { return trial{s, s.Tolerance / 5000, -math.Log10(s.Tolerance)}, nil }
	for _, c := range []struct{ start, budget, want float64 }{{1e-6, 9, 3e-3}, {3e-3, 9, 3e-3}, {1, 9, 3e-3}, {1, 0.9, 0.1}} {
		if got, err := climb(solver{Tolerance: c.start}, c.budget, try); err != nil || got.Tolerance != c.want {
			t.Errorf("%+v: got %v, %v", c, got.Tolerance, err)
		}
	}
}

func TestEachToolKeepsItsBestSolverAndCloseRivals(t *testing.T) {
	best, rival, slow, other := solver{sklearn, "a", 1}, solver{sklearn, "b", 1}, solver{sklearn, "c", 1}, solver{glmnet, "d", 1}
	got := tuning{Trials: []trial{{best, 0, 1}, {rival, 0, 1.2}, {slow, 0, 5}, {other, 1e-3, 50}}}.contenders()
	if want := []solver{best, rival, other}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAWrongAnswerMeetsNoTarget(t *testing.T) {
	ours := entry{outcome: outcome{model: model{Status: "optimal"}}}
	for off, want := range map[float64]string{1e-7: "0.5× (≤ 1×: met)", 2e-6: "0.5×, **not optimal**"} {
		ours.error = off
		if got := judge(ours, 0.5, 1); got != want {
			t.Errorf("at an error of %g: got %q, want %q", off, got, want)
		}
	}
}

func TestLiblinearWeightsFavourThePositiveLabel(t *testing.T) {
	for labels, want := range map[string][]float64{"1 -1": {0.5, -2}, "-1 1": {-0.5, 2}} {
		m, err := parseLiblinearModel("nr_class 2\nlabel " + labels + "\nnr_feature 2\nbias -1\nw\n0.5 \n-2 \n")
		if err != nil || !slices.Equal(m.Coefficients[0], want) || !slices.Equal(m.Features, []string{"1", "2"}) {
			t.Errorf("labels %s: got %+v, %v", labels, m, err)
		}
	}
}

func TestSyntheticDocumentsHaveTheStatedShape(t *testing.T) {
	data := synthetic{rows: 2000, cols: 5000, perRow: 30, binary: true}
	path, err := data.save(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	entries := 0
	err = problem{File: path}.eachRow(featureNames{}, func(r row) {
		entries += len(r.values)
		squares := 0.0
		for _, v := range r.values {
			squares += v * v
		}
		if math.Abs(squares-1) > 1e-4 || math.Abs(r.label) != 1 {
			t.Fatalf("a row has squared norm %v and label %v", squares, r.label)
		}
	})
	if perRow := float64(entries) / float64(data.rows); err != nil || math.Abs(perRow-30) > 1 {
		t.Errorf("%v entries a row, %v", perRow, err)
	}
}
