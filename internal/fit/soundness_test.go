package fit

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/problems/glm"
)

var (
	plantedSeeds = flag.Int("planted", 220, "how many problems with a planted optimum to fit")
	firstPlanted = flag.Int("first-planted", 0, "the seed of the first")
)

// suitableMethods lists those that can fit a planted problem.
func suitableMethods(p *planted) []consensus.Method {
	if p.piecewise() && len(p.sites) > manyLevels {
		return []consensus.Method{consensus.Auto} // the ADMM would take a dense metric, and minutes
	}
	if p.piecewise() {
		return []consensus.Method{consensus.Auto, consensus.ADMM, consensus.Barrier}
	}
	return []consensus.Method{consensus.Auto, consensus.ADMM, consensus.Newton, consensus.LBFGS}
}

func TestNoClaimAboutAPlantedOptimumIsWrong(t *testing.T) {
	const mostRounds = 400 // keeps the test quick, at the cost of a few more unfinished fits
	families, count := loss.Families(), seeds(*plantedSeeds)
	endings, optimal := make(map[string]int), 0
	for seed := *firstPlanted; seed < *firstPlanted+count; seed++ {
		random := rand.New(rand.NewPCG(uint64(seed), 11))
		p := plant(random, families[seed%len(families)])
		files, request := p.job()
		methods := suitableMethods(p)
		request.Solver = consensus.Settings{Method: methods[random.IntN(len(methods))], MaxRounds: mostRounds}
		shards := 1 + random.IntN(4)
		if len(p.sites) > manyLevels {
			shards = 5
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			model, err := Run(newCluster(t, files, request, shards), request)
			if err != nil {
				t.Fatal(err)
			}
			ending := string(model.Status)
			if strings.Contains(fmt.Sprint(model.Notes), "nearly collinear") {
				ending += ", naming collinear columns"
			}
			if checkClaims(t, p, model); model.Status == consensus.Optimal {
				optimal++
			}
			if endings[fmt.Sprint(request.Solver.Method, " ", ending)]++; t.Failed() || model.Status != consensus.Optimal {
				t.Logf("%s by %s with %q: %s after %d rounds, gap %.1e", p.family.Name, request.Solver.Method, p.disguises, ending, model.Rounds, model.Gap)
			}
		})
	}
	for _, ending := range slices.Sorted(maps.Keys(endings)) {
		t.Logf("%s: %d", ending, endings[ending])
	}
	// Claiming nothing is never wrong.
	if count >= 100 && optimal < count*80/100 {
		t.Errorf("only %d of %d fits ended optimal", optimal, count)
	}
}

func checkClaims(t *testing.T, p *planted, model *glm.Model) {
	t.Helper()
	const rounding = 1e-11
	achieved := p.achieved(model, true)
	excess := 1 - p.optimum(true)/achieved
	if !(excess > -rounding) {
		t.Fatalf("the model beats the planted optimum by %g", -excess)
	}
	if model.Gap < excess-rounding {
		t.Errorf("the gap is %g, but the objective is %g above the optimum", model.Gap, excess)
	}
	if model.Status != consensus.Optimal {
		return
	}
	if !model.Certified || model.Gap > consensus.DefaultTolerance || math.Abs(model.Objective/achieved-1) > consensus.DefaultTolerance {
		t.Errorf("gap %g and certified %v, with the objective %.12g stated as %.12g", model.Gap, model.Certified, achieved, model.Objective)
	}
	// Outliers add a constant, which must not have loosened the tolerance by much.
	if excess := 1 - p.optimum(false)/p.achieved(model, false); excess > 300*consensus.DefaultTolerance {
		t.Errorf("without what the outliers add, the objective is %g above the optimum", excess)
	}
	if copied := numberName(len(p.scale)); p.copied != slices.Contains(model.Aliased, copied) || p.copied && model.Coefficients[0][len(p.scale)] != 0 {
		t.Errorf("the aliased features are %q, and the coefficients %v", model.Aliased, model.Coefficients[0][:len(p.numbers(p.sites[0]))])
	}
}

// objective takes a site's predictions, and each output's coefficients of the numbers. Unless asked,
// it leaves out the constant that the outliers add, and keeps the linear piece that each lies on.
func (p *planted) objective(predict func(site) []float64, coefficients [][]float64, outliers bool) (objective float64) {
	total := p.totalWeight()
	for _, s := range p.sites {
		prediction := predict(s)
		for _, row := range s.rows {
			at, beyond := prediction, 0.0
			if outliers {
				row.label += row.outlier
			} else if row.outlier != 0 {
				at, beyond = []float64{s.prediction}, row.slope*(prediction[0]-s.prediction)
			}
			objective += row.weight / total * (p.loss.Evaluate(loss.Block{Prediction: at, Label: []float64{row.label}}) + beyond)
		}
	}
	for j := range p.scale {
		size := p.penaltyScale(j)
		for _, output := range coefficients {
			objective += p.options.L1*math.Abs(size*output[j]) + p.options.L2*size*output[j]*size*output[j]/2
		}
	}
	return objective
}

func (p *planted) optimum(outliers bool) float64 {
	var coefficients [][]float64
	for _, multiple := range p.pattern {
		coefficients = append(coefficients, floats.ScaleTo(make([]float64, len(p.scale)), multiple, p.coefficients()))
	}
	predict := func(s site) []float64 {
		return floats.ScaleTo(make([]float64, len(p.pattern)), s.prediction, p.pattern)
	}
	return p.objective(predict, coefficients, outliers)
}

// achieved is the objective of a model, whose predictions it sums in doubled precision.
func (p *planted) achieved(model *glm.Model, outliers bool) float64 {
	features := make(map[string]int)
	for j, name := range model.Features {
		features[name] = j
	}
	return p.objective(func(s site) (predictions []float64) {
		for c, coefficients := range model.Coefficients {
			sum := collinear.Sum{High: model.Intercepts[c]}
			sum.Add(1, s.offset+p.offsetShift)
			sum.Add(-1, p.labelShift)
			for j, x := range p.numbers(s) {
				sum.Add(coefficients[j], x)
			}
			for f, level := range s.levels {
				if j, listed := features[fmt.Sprintf("f%d=%d", f, level)]; listed {
					sum.Add(coefficients[j], 1)
				}
			}
			predictions = append(predictions, sum.High+sum.Low)
		}
		return predictions
	}, model.Coefficients, outliers)
}
