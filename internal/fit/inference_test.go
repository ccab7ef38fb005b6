package fit

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// summaryInR is what R's summary of a fit says.
type summaryInR struct {
	File                        string
	Flags                       []string
	Rows                        int
	Deviance, Dispersion, Theta float64
	NullDeviance                float64 `json:"null_deviance"`
	ResidualDF                  int     `json:"residual_df"`
	AIC                         *float64
	Aliased                     int
	Terms                       []struct {
		Name          string
		Estimate      float64
		StandardError float64 `json:"standard_error"`
	}
}

func (r summaryInR) request(t *testing.T) (request Request) {
	t.Helper()
	flags := flag.NewFlagSet("fit", flag.ContinueOnError)
	for name, value := range map[string]*string{
		"formula": &request.Data.Formula, "weight": &request.Data.Weight, "se-cluster": &request.Data.Cluster,
		"loss": (*string)(&request.Model.Loss), "link": (*string)(&request.Model.Link), "se": (*string)(&request.Model.StandardErrors),
	} {
		flags.StringVar(value, name, "", "")
	}
	flags.Float64Var(&request.Model.TweediePower, "tweedie-power", 0, "")
	if err := flags.Parse(r.Flags); err != nil {
		t.Fatal(err)
	}
	return request
}

var notInRNames = regexp.MustCompile(`factor|[^\pL\d:]`)

// plainName is the same for R's name of a term and Kedge's.
func plainName(name string) string { return strings.ToLower(notInRNames.ReplaceAllString(name, "")) }

func plainNames(names []string) (plain []string) {
	for _, name := range names {
		plain = append(plain, plainName(name))
	}
	return plain
}

func within(t *testing.T, what string, got, want, allowed float64) {
	t.Helper()
	if !(math.Abs(got-want) <= allowed) {
		t.Errorf("%s is %.10g, want %.10g to within %.2g", what, got, want, allowed)
	}
}

func (r summaryInR) check(t *testing.T, m *glm.Model) {
	t.Helper()
	in := m.Inference
	if m.Rows != r.Rows || in.ResidualDF != r.ResidualDF || (in.AIC == nil) != (r.AIC == nil) || len(m.Aliased) != r.Aliased {
		t.Fatalf("%d rows, %d degrees of freedom, AIC %v, and aliased %q", m.Rows, in.ResidualDF, in.AIC, m.Aliased)
	}
	within(t, "the deviance", in.Deviance, r.Deviance, 1e-6*r.Deviance)
	within(t, "the null deviance", in.NullDeviance, r.NullDeviance, 1e-6*r.NullDeviance)
	within(t, "the dispersion", in.Dispersion, r.Dispersion, 1e-4*r.Dispersion)
	within(t, "theta", m.Theta, r.Theta, 1e-6*r.Theta)
	if r.AIC != nil {
		within(t, "the AIC", *in.AIC, *r.AIC, 1e-6**r.AIC)
	}
	names, estimates := append(plainNames(m.Features), "intercept"), inference.Estimates(m, 0)
	errors := slices.Concat(in.StandardErrors[0], in.InterceptStandardErrors)
	for _, term := range r.Terms {
		j := slices.Index(names, plainName(term.Name))
		if j < 0 {
			t.Fatalf("%s is not among %q", term.Name, m.Features)
		}
		within(t, term.Name, estimates[j], term.Estimate, 1e-3*term.StandardError)
		within(t, "the standard error of "+term.Name, errors[j], term.StandardError, 1e-4*term.StandardError)
	}
}

func TestInferenceAgreesWithR(t *testing.T) {
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" {
		t.Skip("set KEDGE_TESTDATA to the folder of reference data to run this test")
	}
	var cases []summaryInR
	if err := json.Unmarshal(readFile(t, filepath.Join(root, "reference", "inference.json")), &cases); err != nil || len(cases) == 0 {
		t.Fatal("there are no cases: ", err)
	}
	for i, r := range cases {
		files := source.Memory{"table.csv": readFile(t, filepath.Join(root, "data", r.File))}
		for _, shards := range []int{1, 5} {
			t.Run(fmt.Sprintf("%d %s on %d", i+1, filepath.Base(r.File), shards), func(t *testing.T) {
				r.check(t, optimum(t, files, r.request(t), shards))
			})
		}
	}
}

// lines makes a table of so many rows.
func lines(header string, rows int, row func(i int) string) source.Memory {
	table := bytes.NewBufferString(header + "\n")
	for i := range rows {
		table.WriteString(row(i) + "\n")
	}
	return source.Memory{"table.csv": table.Bytes()}
}

func poissonCount(random *rand.Rand, mean float64) (count int) {
	for wait := random.ExpFloat64(); wait < mean; wait += random.ExpFloat64() {
		count++
	}
	return count
}

// coverage is the share of the 95% intervals that hold the true slopes of counts, whose means
// share a random factor within each cluster if its spread is not zero.
func coverage(t *testing.T, spread float64, kind glm.StandardErrors, clusterColumn string) float64 {
	t.Helper()
	const trials, clusters, size = 150, 100, 4
	truth, covered := []float64{0.2, -0.1}, 0.0
	for trial := range uint64(trials) {
		random := rand.New(rand.NewPCG(trial, 16))
		var shared [clusters][3]float64
		for c := range shared {
			shared[c] = [3]float64{2*random.Float64() - 1, 2*random.Float64() - 1, 1 + spread*(2*random.Float64()-1)}
		}
		files := lines("y,a,b,site", clusters*size, func(i int) string {
			own := shared[i%clusters] // so that every cluster spans the shards
			a, b := own[0]+random.Float64()/4, own[1]+random.Float64()/4
			return fmt.Sprintf("%d,%g,%g,s%d", poissonCount(random, 10*own[2]*math.Exp(truth[0]*a+truth[1]*b)), a, b, i%clusters)
		})
		request := Request{Data: dataset.Options{Label: "y", Cluster: clusterColumn}, Model: glm.Options{Loss: glm.Poisson, StandardErrors: kind}}
		if clusterColumn == "" {
			request.Data.Drop = []string{"site"}
		}
		m := optimum(t, files, request, 2)
		for j, slope := range truth {
			if math.Abs(m.Coefficients[0][j]-slope) <= inference.Margin(m.Inference.TestDF)*m.Inference.StandardErrors[0][j] {
				covered++
			}
		}
	}
	return covered / (trials * float64(len(truth)))
}

func TestIntervalsCoverTheTruth(t *testing.T) {
	for _, c := range []struct {
		spread  float64
		kind    glm.StandardErrors
		cluster string
		covers  bool
	}{
		{0, glm.ModelErrors, "", true},
		{0, glm.RobustErrors, "", true},
		{0.9, glm.ModelErrors, "", false},
		{0.9, glm.QuasiErrors, "", false},
		{0.9, glm.RobustErrors, "", false},
		{0.9, "", "site", true},
	} {
		// The share of 300 intervals has a standard deviation of 1.3%.
		share := coverage(t, c.spread, c.kind, c.cluster)
		if t.Logf("%+v: %.3f", c, share); c.covers && math.Abs(share-0.95) > 0.035 || !c.covers && share > 0.85 {
			t.Errorf("%+v: the intervals cover %.1f%%", c, 100*share)
		}
	}
}

// Start and end times differ in their last digits, yet the end's coefficient is the duration's.
// Beside a level for each subject, it is also that of the differences within subjects.
func TestErrorsBesideManyLevelsAndCollinearColumns(t *testing.T) {
	const subjects = 1500
	random := rand.New(rand.NewPCG(3, 16))
	var duration, label [2 * subjects]float64
	files := lines("y,id,start,end", 2*subjects, func(i int) string {
		start := 1.7e12 + float64(i%subjects)*1e7
		duration[i] = float64(random.IntN(100))
		label[i] = float64(i%subjects%7) + 0.02*duration[i] + random.NormFloat64()
		return fmt.Sprintf("%g,p%d,%.0f,%.0f", label[i], i%subjects, start, start+duration[i])
	})
	var xx, xy, yy float64
	for i := range subjects {
		x, y := duration[i]-duration[i+subjects], label[i]-label[i+subjects]
		xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
	}
	slope, want := xy/xx, math.Sqrt((yy-xy*xy/xx)/(subjects-1)/xx)
	request := Request{Data: dataset.Options{Label: "y", Categorical: []string{"id"}}, Model: glm.Options{StandardErrors: glm.ModelErrors}}
	m := optimum(t, files, request, 3)
	end := slices.Index(m.Features, "end")
	within(t, "the slope", m.Coefficients[0][end], slope, 1e-3*want)
	within(t, "its standard error", m.Inference.StandardErrors[0][end], want, 1e-4*want)
	if !slices.Equal(m.Aliased, []string{"start"}) || !math.IsNaN(m.Inference.StandardErrors[0][end-1]) || m.Inference.ResidualDF != subjects-1 {
		t.Errorf("%q are aliased, which leaves %d degrees of freedom", m.Aliased, m.Inference.ResidualDF)
	}
}

// A saturated model's log odds ratio has the variance Σ 1/count over its four cells.
func TestMultinomialErrorsAreThoseOfContrasts(t *testing.T) {
	counts := [2][3]float64{{30, 12, 50}, {9, 40, 21}}
	files := lines("y,x,n", 6, func(i int) string { return fmt.Sprintf("%c,%d,%g", 'a'+i%3, i/3, counts[i/3][i%3]) })
	m := optimum(t, files, Request{Data: dataset.Options{Label: "y", Weight: "n"}, Model: glm.Options{Loss: glm.Multinomial, StandardErrors: glm.ModelErrors}}, 2)
	for class := 1; class < 3; class++ {
		want := math.Sqrt(1/counts[0][0] + 1/counts[0][class] + 1/counts[1][0] + 1/counts[1][class])
		within(t, "the contrast", inference.Estimates(m, class)[0], math.Log(counts[1][class]/counts[1][0]*counts[0][0]/counts[0][class]), 1e-3*want)
		within(t, "its standard error", m.Inference.StandardErrors[class][0], want, 1e-4*want)
	}
}

// A level with no events must never look significant, and leaves the others as they are without it.
func TestSeparatedLevelsGetNoSmallError(t *testing.T) {
	row := func(i int) string { return fmt.Sprintf("%d,%c", min(i/200, 1)*(i*i%7), 'c'-i/200) }
	for _, kind := range []glm.StandardErrors{glm.ModelErrors, glm.RobustErrors} {
		for _, loss := range []glm.Loss{glm.Poisson, glm.Tweedie} {
			m := optimum(t, lines("y,g", 600, row), Request{Data: dataset.Options{Label: "y"}, Model: glm.Options{Loss: loss, StandardErrors: kind}}, 2)
			if p := m.Inference.PValues[0]; p[1] < 0.9 || !(p[0] > 0.5) {
				t.Errorf("%s errors under the %s loss give %q the p-values %v", kind, loss, m.Features, p)
			}
		}
	}
}

func TestOneSeparatedLevelCostsFewRounds(t *testing.T) {
	random := rand.New(rand.NewPCG(6, 16))
	files := lines("y,x,g", 20_000, func(i int) string {
		x := random.NormFloat64()
		return fmt.Sprintf("%d,%g,%c", min(i/2, 1, poissonCount(random, math.Exp(x-2))), x, 'b'-min(i/2, 1))
	})
	request := Request{Data: dataset.Options{Label: "y"}, Model: glm.Options{Loss: glm.Binomial, Link: glm.Probit}}
	model, err := Run(newCluster(t, files, request, 2), request)
	if err != nil {
		t.Fatal(err)
	}
	if model.Status != consensus.Optimal || model.Rounds > 15 || !strings.Contains(strings.Join(model.Notes, " "), `"g=b"`) {
		t.Errorf("%s in %d rounds, with the notes %q", model.Status, model.Rounds, model.Notes)
	}
}

func TestErrorsAreRefusedWithTheReason(t *testing.T) {
	for reason, options := range map[string]glm.Options{
		"kink": {Loss: glm.Quantile}, "penalty": {L2: 1}, "bound": {Nonnegative: true}, "--se robust": {Loss: glm.Huber},
	} {
		options.StandardErrors = glm.ModelErrors
		if err := (Request{Model: options}).Validate(); !usage.Is(err) || !strings.Contains(err.Error(), reason) {
			t.Errorf("%+v: got %v, want a refusal that says %q", options, err, reason)
		}
	}
}

func TestThetaIsTheMostLikely(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 16))
	files := lines("y,a,b", 400, func(int) string {
		a, b := random.NormFloat64(), random.NormFloat64()
		return fmt.Sprintf("%d,%g,%g", poissonCount(random, math.Exp(1+a/2)*(random.ExpFloat64()+random.ExpFloat64())/2), a, b)
	})
	fit := func(options glm.Options) *glm.Model {
		options.Loss = glm.NegativeBinomial
		return optimum(t, files, Request{Data: dataset.Options{Label: "y"}, Model: options}, 3)
	}
	best := fit(glm.Options{StandardErrors: glm.ModelErrors})
	for _, factor := range []float64{0.999, 1.001} {
		// A given θ is one parameter less.
		if other := fit(glm.Options{StandardErrors: glm.ModelErrors, Theta: factor * best.Theta}); *other.Inference.AIC+2 <= *best.Inference.AIC {
			t.Errorf("θ = %g is more likely than the estimate %g", other.Theta, best.Theta)
		}
	}
	within(t, "θ without standard errors", fit(glm.Options{}).Theta, best.Theta, 1e-4*best.Theta)
	within(t, "the null loss", best.NullLoss, best.Inference.NullDeviance/800, 1e-9)

	chosen := fit(glm.Options{Path: 12, Folds: 3})
	single := fit(glm.Options{L1: chosen.Options.L1})
	within(t, "θ after cross-validation", chosen.Theta, single.Theta, 0.01*single.Theta)
	sameObjective(t, "the chosen model's options", fit(chosen.Options).Objective, chosen.Objective)
}

func TestThetaAndErrorsSurviveAStopAtAnyRound(t *testing.T) {
	const loading = 4 // exchanges, with the first round
	data := makeTable(rand.New(rand.NewPCG(8, 16)), glm.NegativeBinomial, 120, 3, 1)
	files, request := data.job(glm.Options{Loss: glm.NegativeBinomial, StandardErrors: glm.RobustErrors})
	request.Data.Label, request.Data.Formula, request.Data.Cluster = "", "y ~ `1` + `2` + `3`", "3"
	files["table.csv"] = append(files["table.csv"], '\n') // or its last value draws a note
	want := optimum(t, files, request, 3)
	check := func(what string, got *glm.Model) {
		t.Helper()
		if got.Status != consensus.Optimal || len(got.Notes) > 0 {
			t.Fatalf("%s: %s, with the notes %q", what, got.Status, got.Notes)
		}
		within(t, what+": θ", got.Theta, want.Theta, 1e-6*want.Theta)
		within(t, what+": the null loss", got.NullLoss, want.NullLoss, 1e-6*want.NullLoss)
		within(t, what+": an error", got.Inference.StandardErrors[0][0], want.Inference.StandardErrors[0][0], 1e-6)
	}
	for before := loading + 4; before < want.Rounds; before++ {
		stopped, state := interrupt(t, files, request, before)
		if stopped.Status != consensus.Interrupted || stopped.Inference != nil {
			t.Fatalf("before exchange %d: status %s", before, stopped.Status)
		}
		sameObjective(t, "the interrupted model", stopped.Objective, data.objective(stopped))
		check(fmt.Sprint("resumed at ", before), resume(t, files, request, state))

		c := newCluster(t, files, request, 3)
		c.Before = func(exchanges int) error {
			if exchanges == before {
				c.Forget()
			}
			return nil
		}
		check(fmt.Sprint("replaced at ", before), fitOn(t, c, request))
	}
}

func TestOnlyRawExposuresAreNoted(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 16))
	files := lines("y,x,days,log", 500, func(int) string {
		days := 2 + 20*random.Float64()
		return fmt.Sprintf("%d,%g,%g,%g", poissonCount(random, days/5), random.NormFloat64(), days, math.Log(days))
	})
	var objectives []float64
	for _, data := range []dataset.Options{
		{Exposure: "days", Drop: []string{"log"}}, {Offset: "log", Drop: []string{"days"}}, {Offset: "days", Drop: []string{"log"}},
	} {
		data.Label = "y"
		request := Request{Data: data, Model: glm.Options{Loss: glm.Poisson}}
		model, err := Run(newCluster(t, files, request, 2), request)
		if err != nil {
			t.Fatal(err)
		}
		if noted := strings.Contains(strings.Join(model.Notes, " "), "--exposure"); noted != (data.Offset == "days") {
			t.Errorf("%+v: the notes are %q", data, model.Notes)
		}
		objectives = append(objectives, model.Objective)
	}
	sameObjective(t, "an exposure against its logarithm", objectives[0], objectives[1])
}
