package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

// drawCSV makes a file of so many lines below a header.
func drawCSV(header string, rows int, line func(i int, random *rand.Rand) string) source.Memory {
	random, lines := rand.New(rand.NewPCG(15, 15)), []string{header}
	for i := range rows {
		lines = append(lines, line(i, random))
	}
	return source.Memory{"table.csv": []byte(strings.Join(lines, "\n") + "\n")}
}

// fitCSV fits the label y, and returns the notes as one text.
func fitCSV(t *testing.T, data source.Memory, request Request, shards int) (*glm.Model, string) {
	t.Helper()
	request.Data.Label = "y"
	model, err := Run(newCluster(t, data, request, shards), request)
	if err != nil {
		t.Fatal(err)
	}
	return model, strings.Join(model.Notes, "\n")
}

func coefficientOf(model *glm.Model, feature string) float64 {
	return model.Coefficients[0][slices.Index(model.Features, feature)]
}

// sessions has a label that follows a duration. The second column is that, or else the end.
func sessions(withEnd bool) source.Memory {
	return drawCSV("start,second,x,third,y", 300, func(i int, random *rand.Rand) string {
		start, second, x := 1_600_000_000_000+random.Int64N(1e11), random.Int64N(2000), random.NormFloat64()
		y := float64(second)/500 + x + random.NormFloat64()
		if withEnd {
			second += start
		}
		return fmt.Sprintf("%d,%d,%g,%d,%g", start, second, x, i%3, y)
	})
}

func TestCrossValidationSeesThroughCollinearFreeColumns(t *testing.T) {
	request := Request{Model: glm.Options{Folds: 3, Path: 4, PenaltyFactors: map[string]float64{"start": 0, "second": 0}}}
	request.Data.Fold = "third"
	want, _ := fitCSV(t, sessions(false), request, 2)
	got, _ := fitCSV(t, sessions(true), request, 2)
	if got.Status != consensus.Optimal || !floats.EqualApprox(got.CrossValidation.MeanLoss, want.CrossValidation.MeanLoss, 1e-5) {
		t.Errorf("%s with the held-out losses %v, want %v", got.Status, got.CrossValidation.MeanLoss, want.CrossValidation.MeanLoss)
	}
}

func TestCollinearColumnsUnderAPenaltyAreSolvedOrNamed(t *testing.T) {
	want, _ := fitCSV(t, sessions(false), Request{}, 2)
	ridge, _ := fitCSV(t, sessions(true), Request{Model: glm.Options{L2: 1e-3, NoStandardize: true}}, 2)
	if ridge.Status != consensus.Optimal || math.Abs(coefficientOf(ridge, "second")/coefficientOf(want, "second")-1) > 1e-2 {
		t.Errorf("a ridge fit ended %s with %v, want about %v", ridge.Status, ridge.Coefficients, want.Coefficients)
	}
	for _, options := range []glm.Options{{L1: 0.01}, {Nonnegative: true}} {
		if model, notes := fitCSV(t, sessions(true), Request{Model: options}, 2); model.Status != consensus.Optimal {
			t.Errorf("%+v rules the difference out, but the fit ended %s: %s", options, model.Status, notes)
		}
	}
	lasso, notes := fitCSV(t, sessions(true), Request{Model: glm.Options{L1: 1e-3, NoStandardize: true}}, 2)
	if lasso.Status != consensus.Stalled || lasso.Rounds > 40 || !strings.Contains(notes, `"start" and "second" are nearly collinear`) {
		t.Errorf("a weak lasso ended %s after %d rounds: %s", lasso.Status, lasso.Rounds, notes)
	}
}

func TestAliasedFeaturesAreTheLaterOnesOnAnySharding(t *testing.T) {
	const towns = 1200
	data := drawCSV("height,a,b,sum,one,town,county,shop,y", 4*towns, func(i int, random *rand.Rand) string {
		town, shop, a, b := i%towns, random.IntN(50), random.NormFloat64(), random.NormFloat64()
		y := a + math.Sin(float64(town)) + math.Cos(float64(shop)) + random.NormFloat64()
		return fmt.Sprintf("%g,%g,%g,%g,1,t%04d,c%02d,s%02d,%g", math.Sqrt(float64(town)), a, b, a+b, town, town%40, shop, y)
	})
	// The towns before the last, with the height, determine it. All of them determine the counties.
	want := []string{"sum", "one", "town=t1199"}
	for county := 1; county < 40; county++ {
		want = append(want, fmt.Sprintf("county=c%02d", county))
	}
	var request Request
	request.Data.Categorical = []string{"town"}
	first, notes := fitCSV(t, data, request, 2)
	second, _ := fitCSV(t, data, request, 7)
	for _, model := range []*glm.Model{first, second} {
		if model.Status != consensus.Optimal || model.Rounds > 60 || !slices.Equal(model.Aliased, want) {
			t.Fatalf("%s after %d rounds, and the aliased features are %q", model.Status, model.Rounds, model.Aliased)
		}
		if slices.ContainsFunc(want, func(feature string) bool { return coefficientOf(model, feature) != 0 }) {
			t.Errorf("on %d shards an aliased feature has a coefficient", model.Shards)
		}
	}
	if !floats.EqualApprox(first.Coefficients[0], second.Coefficients[0], 1e-6) || !strings.Contains(notes, `"sum", "town=t1199"`) {
		t.Errorf("the coefficients differ by %g, and the notes are %q", floats.Distance(first.Coefficients[0], second.Coefficients[0], 2), notes)
	}
}

// Each worker links only neighbouring firms, so the diagonal alone would take thousands of rounds.
func TestWeaklyLinkedFactorsAreSolved(t *testing.T) {
	const firms = 600
	data := drawCSV("x,worker,firm,y", 6*firms, func(i int, random *rand.Rand) string {
		worker, firm, x := i/3, (i/6+i%3/2)%firms, random.NormFloat64()
		return fmt.Sprintf("%g,w%d,f%d,%g", x, worker, firm, x+math.Sin(float64(worker))+float64(firm)/100+random.NormFloat64())
	})
	for _, kind := range []glm.Loss{glm.Squared, glm.Quantile} {
		request := Request{Model: glm.Options{Loss: kind}}
		request.Data.Categorical = []string{"worker", "firm"}
		if model, _ := fitCSV(t, data, request, 3); model.Status != consensus.Optimal || model.Rounds > 400 || math.Abs(coefficientOf(model, "x")-1) > 0.1 {
			t.Errorf("%s: %s after %d rounds, with the slope %g", kind, model.Status, model.Rounds, coefficientOf(model, "x"))
		}
	}
}

func TestFeaturesThatSeparateSomeRowsAreNamed(t *testing.T) {
	for _, kind := range []glm.Loss{glm.Logistic, glm.Poisson, glm.Multinomial} {
		for separated, want := range []string{`"site=s0":`, `"site=s1":`, `"site=s2":`, `"dose":`, ""} {
			data := drawCSV("x,dose,site,y", 400, func(i int, random *rand.Rand) string {
				x, dose, site := random.NormFloat64(), max(0, random.NormFloat64()-1), i%3
				y := drawLabel(random, kind, x/2)
				if site == separated || separated == 3 && dose > 0 {
					y = 0
				}
				return fmt.Sprintf("%g,%g,s%d,%g", x, dose, site, y)
			})
			model, notes := fitCSV(t, data, Request{Model: glm.Options{Loss: kind}}, 3)
			if model.Status != consensus.Optimal || strings.Contains(notes, "separation by "+want) != (want != "") {
				t.Errorf("%s with %s separating: %s after %d rounds, and the notes %q", kind, want, model.Status, model.Rounds, notes)
			}
		}
	}
}

func TestAHugeSentinelNeverGivesAWrongProof(t *testing.T) {
	data := makeTable(rand.New(rand.NewPCG(13, 13)), glm.Logistic, 200, 6, 1)
	files, request := data.job(glm.Options{Loss: glm.Logistic})
	clean := optimum(t, files, request, 3)
	data.x, data.y = append(data.x, make([]float64, 6)), append(data.y, 1)
	for _, sentinel := range []float64{1e12, 1e16, 1e37} {
		data.x[200][0] = math.Copysign(sentinel, clean.Coefficients[0][0])
		files, _ = data.job(request.Model)
		model, notes := fitCSV(t, files, request, 3)
		if excess := 1 - clean.Objective*200/201/model.Objective; model.Gap < excess-1e-12 {
			t.Errorf("with %g: %s with the gap %g, but the error is %g", sentinel, model.Status, model.Gap, excess)
		}
		if model.Status != consensus.Optimal && (model.Status != consensus.Stalled || !strings.Contains(notes, `"1"`)) {
			t.Errorf("with %g: %s after %d rounds, and the notes %q", sentinel, model.Status, model.Rounds, notes)
		}
	}
}

func TestTheNullLossIsThatOfTheBestConstant(t *testing.T) {
	for _, kind := range []glm.Loss{glm.Squared, glm.Logistic, glm.Poisson} {
		random := rand.New(rand.NewPCG(16, 16))
		data := makeTable(random, kind, 200, 6, 1)
		for range data.y {
			data.offset = append(data.offset, 900+2*random.NormFloat64())
		}
		files, request := data.job(glm.Options{Loss: kind, Lower: map[string]float64{"2": 0.01}})
		model := optimum(t, files, request, 3)
		clear(model.Coefficients[0])
		lossAt := func(intercept float64) float64 {
			model.Intercepts[0] = intercept
			return data.meanLoss(model)
		}
		low, high := -920.0, -880.0
		for high-low > 1e-9 {
			if third := (high - low) / 3; lossAt(low+third) < lossAt(high-third) {
				high -= third
			} else {
				low += third
			}
		}
		if want := lossAt(low); math.Abs(model.NullLoss/want-1) > 1e-9 {
			t.Errorf("%s: the null loss is %.12g, want %.12g", kind, model.NullLoss, want)
		}
	}
}

// The fits pass through the inspection, conjugate gradients, the clipping of outliers and the
// evaluation of the rounded model.
func TestHardFitsSurviveALostWorkerOrCoordinator(t *testing.T) {
	for kind, levels := range map[glm.Loss]int{glm.Poisson: 1000, glm.Quantile: 3} {
		data := drawCSV("start,end,twice,id,y", max(3*levels, 200), func(i int, random *rand.Rand) string {
			start, length := 1_600_000_000_000+random.Int64N(1e11), random.Int64N(2000)
			y := drawLabel(random, kind, float64(length)/1000)
			if kind == glm.Quantile && i%50 == 0 {
				y = 999999999
			}
			return fmt.Sprintf("%d,%d,%d,i%d,%g", start, start+length, 2*length, i%levels, y)
		})
		request := Request{Model: glm.Options{Loss: kind}}
		request.Data.Label, request.Data.Categorical = "y", []string{"id"}
		var exchanges int
		c := newCluster(t, data, request, 3)
		c.Before = func(done int) error { exchanges = done; return nil }
		want := fitOn(t, c, request)
		check := func(what string, got *glm.Model) {
			if sameObjective(t, what, got.Objective, want.Objective); got.Status != consensus.Optimal || !slices.Equal(got.Aliased, []string{"twice"}) ||
				math.Abs(coefficientOf(got, "end")/coefficientOf(want, "end")-1) > 1e-2 {
				t.Errorf("%s: %s, with %q aliased and the slope %g", what, got.Status, got.Aliased, coefficientOf(got, "end"))
			}
		}
		for round := 1; round < want.Rounds; round += 1 + round/3 {
			at := exchanges + 1 - want.Rounds + round
			_, state := interrupt(t, data, request, at)
			check(fmt.Sprint(kind, " resumed at round ", round), resume(t, data, request, state))
			c := newCluster(t, data, request, 3)
			c.Before = func(done int) error {
				if done == at {
					c.Forget()
				}
				return nil
			}
			check(fmt.Sprint(kind, " by replicas from round ", round), fitOn(t, c, request))
		}
	}
}
