package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

func TestAwkwardColumnsDoNotChangeTheOptimum(t *testing.T) {
	changes := map[string]func(row []float64) []float64{
		"constant columns":  func(row []float64) []float64 { return append(row, 3, 0, -0.1) },
		"duplicate columns": func(row []float64) []float64 { return append(row, row[0], row[0], -2*row[1]) },
		"scale 1e-12":       func(row []float64) []float64 { row[0] *= 1e-12; return row },
		"near 1e9":          func(row []float64) []float64 { row[1] += 1e9; return row },
	}
	for _, kind := range allLosses {
		for _, l1 := range []float64{0, 0.02} {
			data := makeTable(rand.New(rand.NewPCG(7, 7)), kind, 300, 6, 1)
			for _, row := range data.x {
				row[1] = math.Round(row[1]*64) / 64 // so that adding 1e9 loses nothing
			}
			files, request := data.job(glm.Options{Loss: kind, L1: l1})
			want := optimum(t, files, request, 4).Objective
			for name, change := range changes {
				changed := table{y: data.y}
				for _, row := range data.x {
					changed.x = append(changed.x, change(slices.Clone(row)))
				}
				files, _ := changed.job(request.Model)
				model := optimum(t, files, request, 4)
				sameObjective(t, fmt.Sprint(kind, ", ", name), model.Objective, want)
				if extra := model.Coefficients[0][6:]; name == "constant columns" && !slices.Equal(extra, []float64{0, 0, 0}) {
					t.Errorf("%s: constant columns got the coefficients %v", kind, extra)
				}
			}
		}
	}
}

func TestBalancingEqualsWeightingByClass(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(8, 8)), glm.Multinomial, 200, 6, 1)
	files, request := data.job(glm.Options{Loss: glm.Multinomial, L1: 0.01, BalanceClasses: true})
	balanced := optimum(t, files, request, 3)
	counts := make(map[float64]float64)
	for _, y := range data.y {
		counts[y]++
	}
	for _, y := range data.y {
		data.weight = append(data.weight, 1/counts[y])
	}
	checkOptimal(t, data, balanced)
}

func TestSeparableClassesHaveNoFiniteOptimum(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(9, 9)), glm.Logistic, 200, 6, 1)
	for i, row := range data.x {
		data.y[i] = max(0, math.Copysign(1, row[0]-row[1]))
	}
	for _, options := range []glm.Options{
		{Loss: glm.Logistic}, {Loss: glm.Multinomial}, {Loss: glm.Logistic, L2: 1, PenaltyFactors: map[string]float64{"1": 0, "2": 0}},
	} {
		files, request := data.job(options)
		if model := fitOn(t, newCluster(t, files, request, 4), request); model.Status != consensus.NoFiniteOptimum || model.Certified {
			t.Errorf("%+v: status %s, certified %v", options, model.Status, model.Certified)
		}
	}
	for _, options := range []glm.Options{{Loss: glm.Logistic, L2: 1e-9}, {Loss: glm.Logistic, Upper: map[string]float64{"1": 1e5}}} {
		files, request := data.job(options)
		optimum(t, files, request, 4)
	}
}

func TestAWildStartDoesNotLoosenTheTolerance(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(12, 12)), glm.Poisson, 200, 6, 1)
	for _, row := range data.x {
		row[0] = 10*row[0] + 40
	}
	files, request := data.job(glm.Options{Loss: glm.Poisson, Lower: map[string]float64{"1": 1.5}})
	model := optimum(t, files, request, 3)
	request.Solver.Tolerance = 1e-10
	sameObjective(t, "at the default tolerance", model.Objective, optimum(t, files, request, 3).Objective)
}

// A row far on the right side costs nothing, but it sets its column's scale.
func TestASentinelValueDoesNotHideItsColumn(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(13, 13)), glm.Logistic, 200, 6, 1)
	files, request := data.job(glm.Options{Loss: glm.Logistic})
	clean := optimum(t, files, request, 3)
	data.x, data.y = append(data.x, []float64{math.Copysign(999999999, clean.Coefficients[0][0]), 0, 0, 0, 0, 0}), append(data.y, 1)
	files, _ = data.job(request.Model)
	sameObjective(t, "with a sentinel", optimum(t, files, request, 3).Objective, clean.Objective*200/201)
}

func TestColumnsTooCollinearToSolveAreNotCalledOptimal(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 14))
	var data table
	for range 200 {
		x := 10 * random.Float64()
		year := 2000 + x
		data.x = append(data.x, []float64{year, year * year, year * year * year, math.Pow(year, 4)})
		data.y = append(data.y, math.Pow(x-5, 4)/100+random.NormFloat64()/10)
	}
	files, request := data.job(glm.Options{Loss: glm.Quantile})
	model, err := Run(newCluster(t, files, request, 2), request)
	if err != nil {
		t.Fatal(err)
	}
	if model.Status != consensus.Stalled || model.Rounds > 40 || !strings.Contains(fmt.Sprint(model.Notes), "cannot hold") {
		t.Errorf("status %s with gap %g, and the notes %q", model.Status, model.Gap, model.Notes)
	}
}

func TestPerfectFitsEnd(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(10, 10)), glm.Squared, 50, 6, 1)
	for _, slope := range []float64{0, 3} {
		for i, row := range data.x {
			data.y[i] = 7 + slope*row[2]
		}
		for _, kind := range []glm.Loss{glm.Squared, glm.Huber, glm.Quantile} {
			files, request := data.job(glm.Options{Loss: kind})
			if model := optimum(t, files, request, 3); math.Abs(model.Coefficients[0][2]-slope) > 1e-6 || model.Rounds > 30 {
				t.Errorf("%s: coefficients %v after %d rounds, want %g as the third", kind, model.Coefficients, model.Rounds, slope)
			}
		}
	}
}

func TestImpossibleRequestsAreRefused(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(11, 11)), glm.Multinomial, 30, 6, 1)
	for want, options := range map[string]glm.Options{
		"use --loss multinomial":     {Loss: glm.Logistic},
		`names "7", which is not a`:  {Lower: map[string]float64{"7": 1}},
		`"2" must be at least 0 and`: {Nonnegative: true, Upper: map[string]float64{"2": -1}},
		"groups may not overlap":     {GroupL1: 1, Groups: [][]string{{"1", "2"}, {"2"}}},
		"too few distinct rows":      {Folds: 31},
		"every coefficient is zero":  {Path: 5, L1: 100},
	} {
		files, request := data.job(options)
		if _, err := Run(newCluster(t, files, request, 2), request); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input that says %q", err, want)
		}
	}
}
