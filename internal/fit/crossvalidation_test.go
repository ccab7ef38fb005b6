package fit

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

func crossValidated(options glm.Options) Request {
	options.Folds = 5
	return Request{Data: dataset.Options{Label: "y"}, Model: options}
}

func faultFile(t *testing.T, name string) source.Memory {
	t.Helper()
	return source.Memory{name: readFile(t, "testdata/"+name)}
}

func TestRepeatedRowsSpreadOverTheFolds(t *testing.T) {
	model := optimum(t, faultFile(t, "repeated-rows.csv"), crossValidated(glm.Options{Loss: glm.Logistic}), 3)
	// cv.glmnet, on folds of its own, finds 0.626 with two features.
	if best := slices.Min(model.CrossValidation.MeanLoss); math.Abs(best-0.626) > 0.005 || len(slices.DeleteFunc(slices.Clone(model.Coefficients[0]), func(x float64) bool { return x == 0 })) != 2 {
		t.Errorf("held-out loss %g with the coefficients %v", best, model.Coefficients)
	}
}

func TestAClassTooRareToValidateIsNamed(t *testing.T) {
	files := faultFile(t, "stray-class.csv")
	files["counts.csv"] = []byte("x,y\n" + strings.Repeat("1,0\n2,0\n3,0\n", 10) + "4,7\n")
	for name, c := range map[string]struct {
		loss glm.Loss
		want string
	}{"stray-class.csv": {glm.Multinomial, `["d"]`}, "counts.csv": {glm.Poisson, "zero in all folds but one"}} {
		request := crossValidated(glm.Options{Loss: c.loss})
		if _, err := Run(newCluster(t, source.Memory{name: files[name]}, request, 2), request); !usage.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want a refusal that says %s", name, err, c.want)
		}
	}
}

func TestAPathWhoseBestPointIsItsLastIsExtended(t *testing.T) {
	files := faultFile(t, "path-end.csv")
	model := optimum(t, files, crossValidated(glm.Options{Loss: glm.Poisson}), 2)
	if best := slices.Min(model.CrossValidation.MeanLoss); best > 1.4 || len(model.Path) <= defaultPath {
		t.Errorf("held-out loss %g on a path of %d", best, len(model.Path))
	}
	request := crossValidated(glm.Options{Loss: glm.Poisson, L1: model.Path[20].Penalty, Path: 5})
	model, err := Run(newCluster(t, files, request, 2), request)
	if err != nil || len(model.Path) != 5 || !strings.Contains(fmt.Sprint(model.Notes), "lower --l1") {
		t.Errorf("got %v and %v, want the given end kept, with a note", model, err)
	}
}

func TestFoldsShareTheirRounds(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(3, 3)), glm.Logistic, 600, 8, 1)
	files, request := source.Memory{"data": data.libsvm()}, Request{Model: glm.Options{Loss: glm.Logistic, Path: 10, L1: 1e-3}}
	alone := optimum(t, files, request, 3)
	for folds, most := range map[int]int{10: 3 * alone.Rounds / 2, mostTogether + 9: 4 * alone.Rounds} {
		request.Model.Folds = folds
		model := optimum(t, files, request, 3)
		if model.Rounds > most+len(model.Path) || model.Methods[consensus.Newton] != model.Rounds {
			t.Errorf("%d folds took %d rounds, as %v, and the path alone %d", folds, model.Rounds, model.Methods, alone.Rounds)
		}
	}
}

func TestEachPenaltyCanBeVaried(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(4, 4)), glm.Logistic, 150, 6, 1)
	files := source.Memory{"data": data.libsvm()}
	for _, options := range []glm.Options{
		{Vary: glm.L2}, {Vary: glm.L2, L1: 0.01, NoStandardize: true}, {Vary: glm.L1, GroupL1: 0.01}, {Vary: glm.GroupL1, L2: 0.1}, {Vary: glm.L2, Loss: glm.Hinge},
	} {
		options.Loss, options.Path, options.Folds = cmp.Or(options.Loss, glm.Logistic), 8, 3
		model := optimum(t, files, Request{Model: options}, 2)
		want := options
		_, varied := want.Varied()
		*varied = model.CrossValidation.BestPenalty
		if got := model.Options; got.L1 != want.L1 || got.L2 != want.L2 || got.GroupL1 != want.GroupL1 || *varied == model.Path[0].Penalty {
			t.Errorf("%+v: the model has the options %+v", options, got)
		}
		sameObjective(t, "the chosen point", model.Objective, data.objective(model))
		sameObjective(t, "a single fit", optimum(t, files, Request{Model: model.Options}, 1).Objective, model.Objective)
	}
}

func TestACrossValidationCutShortSaysSo(t *testing.T) {
	request := crossValidated(glm.Options{Loss: glm.Logistic})
	c := newCluster(t, faultFile(t, "repeated-rows.csv"), request, 2)
	c.Before = func(exchanges int) error {
		if exchanges > 30 {
			return cluster.ErrTimeLimit
		}
		return nil
	}
	model, err := Run(c, request)
	if err != nil || model.Status != consensus.TimeLimit || model.CrossValidation != nil || !slices.Contains(model.Notes, cutShort) {
		t.Errorf("got %+v and %v", model, err)
	}
}

func TestACurveThatOutliersSwampIsAdmitted(t *testing.T) {
	for outlier, want := range map[string]consensus.Status{"1e8": consensus.Optimal, "1e20": consensus.Stalled} {
		random := rand.New(rand.NewPCG(6, 6))
		files := lines("y,x", 100, func(row int) string {
			if x := random.NormFloat64(); row != 7 {
				return fmt.Sprint(x+random.NormFloat64()/3, ",", x)
			}
			return outlier + ",0"
		})
		request := crossValidated(glm.Options{Loss: glm.Quantile, Path: 4})
		model, err := Run(newCluster(t, files, request, 1), request)
		if err != nil {
			t.Fatal(err)
		}
		if model.Status != want || want == consensus.Optimal && model.Coefficients[0][0] < 0.8 || !strings.Contains(fmt.Sprint(model.Notes), "extreme labels") {
			t.Errorf("with %s: %s, coefficients %v, notes %q", outlier, model.Status, model.Coefficients, model.Notes)
		}
	}
}

func TestAPathWithAnEstimateResumesAndKeepsItsOwnRoundLimit(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(8, 16)), glm.NegativeBinomial, 120, 3, 1)
	files, request := data.job(glm.Options{Loss: glm.NegativeBinomial, Path: 6})
	request.Solver.MaxRounds = 20
	want := optimum(t, files, request, 3)
	for round := 12; round < want.Rounds/2+12; round += 3 {
		c := newCluster(t, files, request, 3)
		var state []byte
		c.Before = func(exchanges int) (err error) {
			if exchanges == round {
				state, err = c.Capture()
			}
			return err
		}
		fitOn(t, c, request)
		if got := resume(t, files, request, state); math.Abs(got.Theta/want.Theta-1) > 1e-3 || math.Abs(got.Path[0].Penalty/want.Path[0].Penalty-1) > 1e-3 {
			t.Errorf("round %d: θ %g and a path from %g, want %g and %g", round, got.Theta, got.Path[0].Penalty, want.Theta, want.Path[0].Penalty)
		}
	}
}
