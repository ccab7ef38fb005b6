package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

func sameObjective(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > consensus.DefaultTolerance*want {
		t.Errorf("%s: objective %.12g, want %.12g", what, got, want)
	}
}

func randomOptions(random *rand.Rand, kind glm.Loss) glm.Options {
	often := func() bool { return random.IntN(3) == 0 }
	strength := func() float64 { return math.Pow(10, -1-2*random.Float64()) }
	options := glm.Options{Loss: kind, Quantile: 0.1 + 0.8*random.Float64(), NoIntercept: often(), NoStandardize: often(), Nonnegative: often()}
	if !often() {
		options.L1 = strength()
	}
	if often() {
		options.L2 = strength()
	}
	if often() {
		options.GroupL1, options.Groups = strength(), [][]string{{"1", "2", "5"}}
	}
	if often() {
		options.PenaltyFactors = map[string]float64{"2": 0, "3": 2.5}
	}
	if often() {
		options.Lower, options.Upper = map[string]float64{"4": 0.05}, map[string]float64{"1": 0.01, "4": 0.2}
	}
	return options
}

// checkOptimal tests a model against the manual's formula alone: its objective is as stated,
// it keeps its bounds, and no small change of one number does better.
func checkOptimal(t *testing.T, data table, model *glm.Model) {
	t.Helper()
	objective, options := data.objective(model), model.Options
	if math.Abs(objective-model.Objective) > 1e-10*objective {
		t.Errorf("the stated objective is %.14g, but the coefficients give %.14g", model.Objective, objective)
	}
	try := func(x *float64, lower, upper float64) {
		original := *x
		if original < lower || original > upper {
			t.Errorf("%g is outside [%g, %g]", original, lower, upper)
		}
		for _, step := range []float64{-0.01, 0.01} {
			*x = max(lower, min(original+step, upper))
			if better := data.objective(model); better < objective*(1-model.Gap-1e-10) {
				t.Errorf("a step of %g lowers the objective from %.12g to %.12g, though the gap is %g", step, objective, better, model.Gap)
			}
		}
		*x = original
	}
	for c, coefficients := range model.Coefficients {
		for j, name := range model.Features[:6] {
			lower, hasLower := options.Lower[name]
			upper, hasUpper := options.Upper[name]
			if !hasLower && !options.Nonnegative {
				lower = math.Inf(-1)
			}
			if !hasUpper {
				upper = math.Inf(1)
			}
			try(&coefficients[j], lower, upper)
		}
		if options.NoIntercept {
			try(&model.Intercepts[c], 0, 0)
		} else {
			try(&model.Intercepts[c], math.Inf(-1), math.Inf(1))
		}
	}
}

func TestEveryCombinationOfOptionsIsOptimal(t *testing.T) {
	for seed := range uint64(seeds(210)) {
		kind := allLosses[int(seed)%len(allLosses)]
		t.Run(fmt.Sprint(kind, "/", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 1))
			data := makeTable(random, kind, 200, 10, 0.5)
			for range data.y {
				if seed%3 == 0 {
					data.weight = append(data.weight, float64(random.IntN(4)))
				}
				if seed%5 == 0 && kind != glm.Multinomial {
					data.offset = append(data.offset, random.NormFloat64()+1)
				}
			}
			files, request := data.job(randomOptions(random, kind))
			checkOptimal(t, data, optimum(t, files, request, 1+random.IntN(9)))
		})
	}
}

// Past largestDense coefficients there is no dense metric to fall back on.
func TestWideDataIsOptimal(t *testing.T) {
	for seed := range uint64(seeds(14)) {
		kind := allLosses[int(seed)%len(allLosses)]
		t.Run(fmt.Sprint(kind, "/", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 2))
			data := makeTable(random, kind, 60, largestDense+1, 0.03)
			options := glm.Options{Loss: kind, L2: 0.5, NoStandardize: seed%2 == 0}
			if seed/7%2 == 1 {
				options.L1, options.L2 = 0.08, 0
			}
			checkOptimal(t, data, optimum(t, source.Memory{"wide": data.libsvm()}, Request{Model: options}, 3))
		})
	}
}

func TestTallSparseDataTakesSecantSteps(t *testing.T) {
	for _, options := range []glm.Options{{Loss: glm.Logistic, L2: 0.01}, {Loss: glm.Poisson, L1: 0.01, Nonnegative: true}} {
		data := makeTable(rand.New(rand.NewPCG(1, 3)), options.Loss, 1500, 1000, 0.01)
		model := optimum(t, source.Memory{"tall": data.libsvm()}, Request{Model: options}, 8)
		checkOptimal(t, data, model)
		if model.Rounds > 80 || !model.Certified {
			t.Errorf("%s took %d rounds, and certified is %v", options.Loss, model.Rounds, model.Certified)
		}
	}
}

// Each hidden factor makes a steep direction, which a short memory would keep forgetting.
func TestLongRowsWithHiddenFactorsNeedNoGramMatrix(t *testing.T) {
	const rows, features, factors = 1200, longRow, 5
	random, data := rand.New(rand.NewPCG(1, 4)), table{}
	loadings := makeTable(random, glm.Squared, factors, features, 1).x
	for range rows {
		row := make([]float64, features)
		for j := range row {
			row[j] = float64(1+j%3*4) * random.NormFloat64()
		}
		for _, loading := range loadings {
			floats.AddScaled(row, random.NormFloat64()/2, loading)
		}
		data.x, data.y = append(data.x, row), append(data.y, drawLabel(random, glm.Logistic, floats.Sum(row[:9])/20))
	}
	model := optimum(t, source.Memory{"long.csv": data.csv()}, Request{Data: dataset.Options{Label: "y"}, Model: glm.Options{Loss: glm.Logistic, L2: 0.01}}, 2)
	if model.Methods[consensus.LBFGS] != model.Rounds || model.Rounds > 55 {
		t.Errorf("the rounds were %v", model.Methods)
	}
}

func TestShardsOrderAndFormatDoNotChangeTheOptimum(t *testing.T) {
	for seed := range uint64(seeds(35)) {
		random, kind := rand.New(rand.NewPCG(seed, 4)), allLosses[int(seed)%len(allLosses)]
		data := makeTable(random, kind, 150, 6+random.IntN(60), 0.1)
		options := randomOptions(random, kind)
		options.L2 += 1e-3
		files, request := data.job(options)
		want := optimum(t, files, request, 1).Objective
		sameObjective(t, fmt.Sprint("seed ", seed, ", sharded"), optimum(t, files, request, 2+random.IntN(40)).Objective, want)

		order := random.Perm(len(data.y))
		shuffled := source.Memory{"a": data.pick(order[:40]).libsvm(), "b": data.pick(order[40:]).libsvm()}
		sameObjective(t, fmt.Sprint("seed ", seed, ", shuffled LIBSVM"), optimum(t, shuffled, Request{Model: options}, 2).Objective, want)

		slices.SortFunc(order, func(a, b int) int { return int(math.Copysign(1, data.y[a]-data.y[b])) })
		sorted, _ := data.pick(order).job(options)
		sameObjective(t, fmt.Sprint("seed ", seed, ", sorted"), optimum(t, sorted, request, 8).Objective, want)
	}
}

func TestARepeatedRunGivesTheSameBits(t *testing.T) {
	for _, features := range []int{10, largestDense + 1} {
		for _, kind := range []glm.Loss{glm.Logistic, glm.Quantile} {
			data := source.Memory{"data": makeTable(rand.New(rand.NewPCG(5, 5)), kind, 100, features, 0.02).libsvm()}
			request := Request{Model: glm.Options{Loss: kind, L2: 0.1}}
			first, second := optimum(t, data, request, 5), optimum(t, data, request, 5)
			first.Seconds, second.Seconds = glm.Seconds{}, glm.Seconds{}
			if !reflect.DeepEqual(first, second) {
				t.Errorf("%s with %d features: the runs differ", kind, features)
			}
		}
	}
}

func TestEveryScheduleApproachesTheOptimum(t *testing.T) {
	for _, kind := range allLosses {
		files, request := makeTable(rand.New(rand.NewPCG(6, 6)), kind, 100, 6, 1).job(glm.Options{Loss: kind, L1: 0.01, L2: 0.01})
		want := optimum(t, files, request, 3).Objective
		for _, schedule := range []halpern.Schedule{halpern.Plain, halpern.Anchored, halpern.AnchoredVarying, halpern.Reflected} {
			request.Solver = consensus.Settings{Schedule: schedule, Tolerance: 0.02}
			model := optimum(t, files, request, 3)
			if excess := 1 - want/model.Objective; excess > model.Gap || model.Gap > 0.02 || !model.Certified {
				t.Errorf("%s, %s: error %g, gap %g, certified %v", kind, schedule, excess, model.Gap, model.Certified)
			}
		}
	}
}

func TestAFitThatRunsOutOfRoundsSaysHowCloseItIs(t *testing.T) {
	for _, kind := range []glm.Loss{glm.Poisson, glm.Hinge} {
		files, request := makeTable(rand.New(rand.NewPCG(7, 7)), kind, 200, 6, 1).job(glm.Options{Loss: kind, L2: 0.1})
		want := optimum(t, files, request, 3).Objective
		request.Solver = consensus.Settings{Schedule: halpern.Anchored, MaxRounds: 50}
		model := fitOn(t, newCluster(t, files, request, 3), request)
		if model.Status != consensus.MaxRounds || model.Rounds != 50 {
			t.Errorf("%s ended %s after %d rounds", kind, model.Status, model.Rounds)
		}
		if excess := 1 - want/model.Objective; excess > model.Gap || model.Gap > 0.1 || !model.Certified {
			t.Errorf("%s: error %g, gap %g, certified %v", kind, excess, model.Gap, model.Certified)
		}
	}
}
