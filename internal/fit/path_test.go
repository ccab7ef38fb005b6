package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

func TestEveryPointOfAPathAgreesWithASeparateFit(t *testing.T) {
	type shape struct {
		options  glm.Options
		features int
	}
	shapes := []shape{
		{glm.Options{Loss: glm.Logistic}, 900},
		{glm.Options{GroupL1: 0.01, Groups: [][]string{{"1", "2", "3"}}}, 12},
		{glm.Options{Lower: map[string]float64{"1": 0.001}}, 12},
		{glm.Options{L2: 0.1, Nonnegative: true, PenaltyFactors: map[string]float64{"1": 0}}, 12},
	}
	for _, kind := range allLosses {
		shapes = append(shapes, shape{glm.Options{Loss: kind}, 12})
	}
	for i, s := range shapes {
		t.Run(fmt.Sprint(i, s.options.Loss), func(t *testing.T) {
			files, request := makeTable(rand.New(rand.NewPCG(1, 1)), s.options.Loss, 120, s.features, 0.3).job(s.options)
			request.Model.Path = 8
			model := optimum(t, files, request, 3)
			free := len(s.options.PenaltyFactors) + len(s.options.Lower)
			if first, second := model.Path[0].Nonzero, model.Path[1].Nonzero; len(model.Path) != 8 || len(first) > free || len(second) <= len(first) {
				t.Errorf("%d points, of which the first uses %v and the second %v", len(model.Path), first, second)
			}
			request.Model = model.Options
			sameObjective(t, "the saved options", optimum(t, files, request, 2).Objective, model.Objective)
			for _, point := range model.Path {
				if s.options.GroupL1 > 0 {
					request.Model.GroupL1 = point.Penalty
				} else {
					request.Model.L1 = point.Penalty
				}
				sameObjective(t, fmt.Sprint("penalty ", point.Penalty), point.Objective, optimum(t, files, request, 2).Objective)
			}
		})
	}
}

func TestCrossValidationEqualsFittingWithoutEachFold(t *testing.T) {
	const folds = 4
	data := makeTable(rand.New(rand.NewPCG(2, 2)), glm.Squared, 160, 30, 1)
	request := Request{Data: dataset.Options{Label: "y", Fold: "fold"}, Model: glm.Options{Path: 16, Folds: folds, NoStandardize: true}}
	foldOf := make([]uint8, len(data.y))
	for i := range foldOf {
		foldOf[i] = uint8(i % 7 % folds)
	}
	table := func(rows []int) []byte {
		text := []byte("fold,y")
		for j := range data.x[0] {
			text = fmt.Append(text, ",x", j)
		}
		for _, i := range rows {
			text = fmt.Appendf(text, "\n%d,%v", foldOf[i], data.y[i])
			for _, x := range data.x[i] {
				text = fmt.Append(text, ",", x)
			}
		}
		return text
	}
	order := rand.New(rand.NewPCG(3, 3)).Perm(len(data.y))
	model := optimum(t, source.Memory{"a": table(order)}, request, 3)
	got := model.CrossValidation

	for p, point := range model.Path {
		var want float64
		for fold := range uint8(folds) {
			rows := make(map[bool][]int)
			for i, f := range foldOf {
				rows[f == fold] = append(rows[f == fold], i)
			}
			training, separate := data.pick(rows[false]).job(glm.Options{L1: point.Penalty, NoStandardize: true})
			want += data.pick(rows[true]).meanLoss(optimum(t, training, separate, 1)) * float64(len(rows[true])) / float64(len(data.y))
		}
		if math.Abs(got.MeanLoss[p]-want) > 1e-4*want {
			t.Errorf("penalty %g: held-out loss %g, want %g", point.Penalty, got.MeanLoss[p], want)
		}
	}

	best := floats.MinIdx(got.MeanLoss)
	if best == 0 || best == len(model.Path)-1 || got.BestPenalty != model.Path[best].Penalty || model.Options.L1 != got.BestPenalty {
		t.Errorf("point %d is best, but the model has the penalty %g and %+v", best, model.Options.L1, got)
	}
	checkOptimal(t, data, model)

	request.Model.OneStandardError = true
	again := optimum(t, source.Memory{"a": table(order[100:]), "b": table(order[:100])}, request, 4)
	if !floats.EqualApprox(again.CrossValidation.MeanLoss, got.MeanLoss, 1e-4) {
		t.Errorf("other shards gave the held-out losses %v, not %v", again.CrossValidation.MeanLoss, got.MeanLoss)
	}
	simplest := slices.IndexFunc(got.MeanLoss, func(loss float64) bool { return loss <= got.MeanLoss[best]+got.StandardError[best] })
	if want := model.Path[simplest].Penalty; math.Abs(again.Options.L1/want-1) > 1e-9 || simplest >= best {
		t.Errorf("within one standard error: penalty %g, want %g from point %d", again.Options.L1, want, simplest)
	}
}
