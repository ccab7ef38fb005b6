package kedge_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/problems/glm"
)

// patients returns 120 synthetic rows. Each column from ward on sets a few of them apart.
func patients() string {
	random := rand.New(rand.NewPCG(1, 2))
	table := "id,died,bmi,age,sex,ward,flag,dose,few,heavy,sparse,group,early\n"
	for i := range 120 {
		first := func(rows int, value, otherwise string) string {
			if i < rows {
				return value
			}
			return otherwise
		}
		bmi := 25 + 4*random.NormFloat64()
		table += strings.Join([]string{
			fmt.Sprint("PATIENT-", 7000+i), fmt.Sprint(i / 2 % 2), fmt.Sprintf("%.3f", bmi), first(5, "93", fmt.Sprint(30+i%5*10)), []string{"F", "M"}[i%2],
			first(4, "leprosy", fmt.Sprint("W", i%3)), first(6, "2", "1"), first(7, fmt.Sprint(i+1), "0"),
			first(20, "1", "0"), first(24, "1e6", "1"), first(28, fmt.Sprint(i), ""), first(16, "g0", fmt.Sprint("g", 1+i/4%2)), first(11, "1", "0"),
		}, ",") + "\n"
	}
	return table
}

// hospital is a worker with a policy and an audit log, on a broker of its own.
type hospital struct {
	t      *testing.T
	worker kedge.Worker
	broker string
	stop   func()
}

// newHospital prepares a worker whose folder has the files.
func newHospital(t *testing.T, policy string, files map[string]string) *hospital {
	t.Helper()
	h := &hospital{t: t, broker: testbed.Start(t, "").Address}
	h.worker = kedge.Worker{Name: "north", Broker: kedge.Broker{URL: h.broker}, Data: t.TempDir(), Cores: 2, Audit: filepath.Join(t.TempDir(), "audit.jsonl")}
	h.worker.Policy = testbed.WriteFile(t, filepath.Join(t.TempDir(), "site.toml"), []byte(policy))
	for name, content := range files {
		path := filepath.Join(h.worker.Data, name)
		testbed.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		testbed.WriteFile(t, path, []byte(content))
	}
	return h
}

func (h *hospital) start(work func(context.Context, kedge.Worker) error) *hospital {
	ctx, cancel := context.WithCancel(h.t.Context())
	done := make(chan error)
	go func() { done <- work(ctx, h.worker) }()
	h.stop = sync.OnceFunc(func() {
		cancel()
		testbed.Must(h.t, <-done)
	})
	h.t.Cleanup(h.stop)
	return h
}

func servePatients(t *testing.T, policy string) *hospital {
	t.Helper()
	return newHospital(t, policy, map[string]string{"data.csv": patients()}).start(kedge.Work)
}

// job asks for more shards than a small site could answer for.
func (h *hospital) job(pattern string) kedge.Job {
	return kedge.Job{Data: []string{pattern}, Broker: kedge.Broker{URL: h.broker}, Workers: 1, Shards: 16}
}

func (h *hospital) fit(data glm.DataOptions, options glm.Options) (*glm.Model, error) {
	return kedge.FitFiles(h.t.Context(), h.job("*"), data, options)
}

// wantRefusal also checks that the refusal gives no number and no level.
func wantRefusal(t *testing.T, err error, rule, about string) {
	t.Helper()
	if !errors.Is(err, kedge.ErrInput) || !regexp.MustCompile(`^worker north: .*\(`+rule+`\)`).MatchString(err.Error()) ||
		!strings.Contains(err.Error(), about) || regexp.MustCompile(`\d|leprosy`).MatchString(err.Error()) {
		t.Errorf("got %v, want a refusal by %s about %s", err, rule, about)
	}
}

func TestEachRuleRefusesAndJustAllows(t *testing.T) {
	logistic, folds := glm.Options{Loss: glm.Logistic, L2: 0.1}, glm.Options{L1: 0.01, Path: 2, Folds: 3}
	for _, c := range []struct {
		rule            string
		allows, refuses float64
		about, formula  string
		data            glm.DataOptions
		options         glm.Options
	}{
		{rule: "min-rows", allows: 120, refuses: 121, formula: "bmi ~ age"},
		{rule: "min-rows", allows: 20, refuses: 21, about: `"few"`, formula: "bmi ~ age", data: glm.DataOptions{Weight: "few"}},
		{rule: "min-rows", allows: 24, refuses: 25, about: `"heavy"`, formula: "bmi ~ age", data: glm.DataOptions{Weight: "heavy"}},
		{rule: "min-rows", allows: 20, refuses: 21, about: `"few"`, formula: "died ~ offset(9 * few)", options: glm.Options{Loss: glm.Poisson}},
		{rule: "min-rows", allows: 20, refuses: 21, about: `"few"`, formula: "died ~ offset(-9 * few)", options: logistic},
		{rule: "min-rows", allows: 28, refuses: 29, formula: "bmi ~ sparse", data: glm.DataOptions{Missing: "drop"}},
		{rule: "min-rows", allows: 40, refuses: 41, about: "fold", formula: "bmi ~ age", options: folds},
		{rule: "min-rows", allows: 16, refuses: 17, about: `"group"`, formula: "bmi ~ age", data: glm.DataOptions{Fold: "group"}, options: folds},

		{rule: "min-cell", allows: 4, refuses: 5, about: `"ward"`, formula: "bmi ~ ward"},
		{rule: "min-cell", allows: 4, refuses: 5, about: `"ward"`, formula: "ward ~ bmi", options: glm.Options{Loss: glm.Multinomial, L2: 0.1}},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"age"`, formula: "bmi ~ factor(age)"},
		{rule: "min-cell", allows: 6, refuses: 7, about: `"flag"`, formula: "bmi ~ flag"},
		{rule: "min-cell", allows: 6, refuses: 7, about: `"flag"`, formula: "flag ~ bmi"},
		{rule: "min-cell", allows: 7, refuses: 8, about: `"dose"`, formula: "bmi ~ dose"},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"age"`, formula: "died ~ I(age == 93)"},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"age"`, formula: "died ~ I(bmi + 0.001 * (age == 93))"},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"age"`, formula: "I(bmi / (age - 92.999)) ~ 1"},
		{rule: "min-cell", allows: 23, refuses: 24, about: `"age"`, formula: "died ~ I(age >= 50) + I(age > 50)"},
		{rule: "min-cell", allows: 4, refuses: 5, about: `"few" and "heavy"`, formula: "I(bmi * (heavy > 1)) ~ I(few < 1)"},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"early" and "sex"`, formula: "bmi ~ sex * early"},
		{rule: "min-cell", allows: 3, refuses: 4, about: `"dose" and "sex"`, formula: "bmi ~ dose * sex"},
		{rule: "min-cell", allows: 10, refuses: 11, about: `"sex"`, formula: "bmi ~ sex", data: glm.DataOptions{Weight: "few"}},
		{rule: "min-cell", allows: 8, refuses: 9, about: `"sex"`, formula: "bmi ~ sex", data: glm.DataOptions{Fold: "group"}, options: folds},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"age"`, formula: "bmi ~ age", data: glm.DataOptions{NA: []string{"93"}, Missing: "drop"}},
		{rule: "min-cell", allows: 4, refuses: 5, about: `"ward"`, formula: "bmi ~ ward", data: glm.DataOptions{NA: []string{"leprosy"}, Missing: "drop"}},
		{rule: "min-cell", allows: 4, refuses: 5, about: `"ward"`, formula: "bmi ~ age", data: glm.DataOptions{Cluster: "ward"}},
		{rule: "min-cell", allows: 5, refuses: 6, about: `"age" and "flag"`, formula: "bmi ~ ns(I(age * flag^0), df = 2)"},
		{rule: "min-cell", allows: 4, refuses: 5, about: "fold", formula: "bmi ~ flag", options: folds},
		{rule: "min-cell", allows: 12, refuses: 13, about: `"bmi"`, formula: "bmi ~ age", options: glm.Options{Loss: glm.Quantile, Quantile: 0.9}},

		{rule: "max-levels", allows: 4, refuses: 3, about: `"ward"`, formula: "bmi ~ ward"},
		{rule: "max-levels", allows: 4, refuses: 3, about: `"ward"`, formula: "bmi ~ age", data: glm.DataOptions{Cluster: "ward"}},

		{rule: "max-coefficients-per-row", allows: 0.05, refuses: 0.049, formula: "bmi ~ ward + age + sex"},
		{rule: "max-coefficients-per-row", allows: 0.1, refuses: 0.099, formula: "bmi ~ age", data: glm.DataOptions{Weight: "few"}},
		{rule: "max-coefficients-per-row", allows: 0.025, refuses: 0.024, about: "fold", formula: "bmi ~ age", options: folds},
	} {
		t.Run(c.rule+" "+c.formula, func(t *testing.T) {
			t.Parallel()
			c.data.Formula = c.formula
			if model, err := servePatients(t, fmt.Sprint(c.rule, "=", c.allows)).fit(c.data, c.options); err != nil || model.Status != "optimal" {
				t.Errorf("at %v: got %v", c.allows, err)
			}
			_, err := servePatients(t, fmt.Sprint(c.rule, "=", c.refuses)).fit(c.data, c.options)
			wantRefusal(t, err, c.rule, c.about)
		})
	}
}

func TestOtherWaysToOneRowAreRefused(t *testing.T) {
	// The two indicators differ in one row.
	twins, sparse := "y,a,b\n1,0,1\n", "1 1:1 2:5\n"
	for i := range 30 {
		twins, sparse = twins+fmt.Sprintf("%d,%d,%[2]d\n", i, i%2), sparse+fmt.Sprintf("%d 1:%d\n", i, i%7)
	}
	many := "y,x\n0,91\n" + strings.Repeat("1,60\n2,75\n4,90\n", 300)
	h := newHospital(t, "min-cell = 3", map[string]string{"data.csv": patients(), "many.csv": many, "twins.csv": twins, "sparse.svm": sparse}).start(kedge.Work)
	fit := func(file string, data glm.DataOptions, options glm.Options) error {
		_, err := kedge.FitFiles(t.Context(), h.job(file), data, options)
		return err
	}
	others := strings.Fields("died age sex ward flag dose few heavy sparse group early")
	wantRefusal(t, fit("twins.csv", glm.DataOptions{Label: "y"}, glm.Options{}), "min-cell", "with other features")
	wantRefusal(t, fit("many.csv", glm.DataOptions{Formula: "y ~ x + pmin(x, 90)"}, glm.Options{}), "min-cell", "with other features")
	wantRefusal(t, fit("data.csv", glm.DataOptions{Label: "bmi", Hash: []string{"id"}, Drop: others}, glm.Options{L2: 1}), "min-cell", `"id"`)
	wantRefusal(t, fit("data.csv", glm.DataOptions{Formula: "died ~ bmi"}, glm.Options{Loss: glm.Poisson, Lower: map[string]float64{"bmi": 3}}), "min-cell", "bound")
	if err := fit("sparse.svm", glm.DataOptions{}, glm.Options{}); err == nil || !strings.Contains(err.Error(), `(min-cell): column "2"`) {
		t.Errorf("a LIBSVM feature of one row gave %v", err)
	}
}

// The first row is an outlier, the second has codes for missing values, and five rows smoke.
func TestOrdinaryJobsOnAwkwardRowsAreServed(t *testing.T) {
	random, table := rand.New(rand.NewPCG(3, 4)), "y,cost,years,age,crp,smoker,code,word\n"
	for i := range 50 {
		cost, code, word := math.Exp(7+random.NormFloat64()), fmt.Sprint(random.IntN(40)), fmt.Sprint(random.IntN(40))
		switch i {
		case 0:
			cost = 1e6
		case 1:
			code, word = "-99", "unknown"
		}
		table += fmt.Sprintf("%d,%.2f,%.3f,%.0f,%.3f,%d,%s,%s\n", random.IntN(9), cost, 0.01+random.ExpFloat64(),
			60+15*random.NormFloat64(), math.Exp(1.5*random.NormFloat64()), max(0, i%10-8), code, word)
	}
	h := newHospital(t, "min-rows = 10\nmin-cell = 3", map[string]string{"data.csv": table}).start(kedge.Work)
	for formula, options := range map[string]glm.Options{
		"y ~ cost": {}, "I(cost/1000) ~ age": {}, "cost/years ~ I(crp^2)": {}, "y ~ poly(crp, 3)": {}, "y ~ ns(age, df = 3) + bs(log(crp), df = 4)": {},
		"y ~ code + word": {}, "y ~ smoker + offset(log(years))": {Loss: glm.Poisson}, "y ~ age + smoker": {L1: 0.01, Path: 2, Folds: 5},
	} {
		data := glm.DataOptions{Formula: formula}
		if strings.Contains(formula, "code") {
			data.NA, data.Missing = []string{"-99", "unknown"}, "drop"
		}
		want, err := kedge.FitFiles(t.Context(), kedge.Job{Data: []string{h.worker.Data}}, data, options)
		testbed.Must(t, err)
		if got, err := h.fit(data, options); err != nil || math.Abs(got.Objective/want.Objective-1) > 1e-9 {
			t.Errorf("%s: got %v, error %v, and %v without a policy", formula, got, err, want.Objective)
		}
	}
}

// A small site has few enough patients to list them, which its policy forbids.
func TestFoldsByPatientAreServed(t *testing.T) {
	data, options := glm.DataOptions{Formula: "bmi ~ age", Fold: "id"}, glm.Options{L1: 0.01, Path: 2, Folds: 6}
	for _, policy := range []string{"min-cell = 2", "max-levels = 40"} {
		if model, err := servePatients(t, policy).fit(data, options); err != nil || model.Status != "optimal" {
			t.Errorf("%s: got %v", policy, err)
		}
	}
}

// The site's rows are judged together, though no file of theirs would pass.
func TestAPolicyLeavesTheOptimumAsItIs(t *testing.T) {
	lines, files := strings.SplitAfter(patients(), "\n"), map[string]string{}
	for i := range 15 {
		files[fmt.Sprint(i, ".csv")] = lines[0] + strings.Join(lines[1+8*i:][:8], "")
	}
	h := newHospital(t, "min-rows = 100\nmin-cell = 4", files).start(kedge.Work)
	data, options := glm.DataOptions{Formula: "died ~ ward + poly(bmi, 2) + ns(age, knots = c(50), Boundary.knots = c(30, 90))"}, glm.Options{Loss: glm.Logistic, L2: 0.01}
	got, err := h.fit(data, options)
	testbed.Must(t, err)
	want, err := kedge.FitFiles(t.Context(), kedge.Job{Data: []string{h.worker.Data}}, data, options)
	testbed.Must(t, err)
	if math.Abs(got.Objective-want.Objective) > 1e-9 {
		t.Errorf("got %v, and %v without a policy", got.Objective, want.Objective)
	}
}

func TestAColumnThatIsNotListedDoesNotExist(t *testing.T) {
	const policy = `columns = ["BMI", "age", "site"]`
	visible, whole := "bmi,age\n", "bmi,secret,age\n"
	for i := range 30 {
		visible, whole = visible+fmt.Sprintf("%d,%d\n", 20+i*i%7, i), whole+fmt.Sprintf("%d,%s,%d\n", 20+i*i%7, []string{"Smith", "", "inf"}[i%3], i)
	}
	with := newHospital(t, policy, map[string]string{"site=a/secret=x/p.csv": whole, "site=a/secret=y/p.csv": whole, "site=b/secret=x/p.csv": whole}).start(kedge.Work)
	without := newHospital(t, policy, map[string]string{"site=a/p.csv": visible, "site=a/q.csv": visible, "site=b/p.csv": visible}).start(kedge.Work)
	file := regexp.MustCompile(`\S+\.csv`)
	outcome := func(h *hospital, data glm.DataOptions) string {
		model, err := h.fit(data, glm.Options{})
		if err != nil {
			return file.ReplaceAllString(err.Error(), "")
		}
		return fmt.Sprintf("%q %d %.9f", model.Features, model.Rows, model.Objective)
	}
	for _, data := range []glm.DataOptions{
		{Label: "bmi"}, {Label: "bmi", Missing: "drop"}, {Formula: "bmi ~ ."}, {Label: "secret"}, {Label: "secrets"}, {Label: "Smith"}, {Formula: "bmi ~ secret"},
		{Label: "bmi", Drop: []string{"secret"}}, {Label: "bmi", Weight: "secret"}, {Label: "bmi", Categorical: []string{"secret"}},
		{Label: "2", Header: "no"}, {Label: "bmi", Delimiter: ";"}, {Label: "bmi", Encoding: "utf-16le"},
	} {
		if got, want := outcome(with, data), outcome(without, data); got != want {
			t.Errorf("%+v gives\n%s\nand without the column\n%s", data, got, want)
		}
	}
	if got := outcome(with, glm.DataOptions{Label: "bmi"}); !strings.HasPrefix(got, `["age" "site=b"] 90`) {
		t.Errorf("got %s", got)
	}
	if _, err := kedge.FitFiles(t.Context(), with.job("*/secret=x"), glm.DataOptions{Label: "bmi"}, glm.Options{}); err == nil || !strings.Contains(err.Error(), "no worker holds") {
		t.Errorf("choosing rows by a hidden folder gave %v", err)
	}
}

func TestErrorsDoNotSayWhichRow(t *testing.T) {
	h := newHospital(t, "min-rows = 2", map[string]string{"data.csv": patients(), "short.csv": patients() + "1,2\n"}).start(kedge.Work)
	for _, c := range [][2]string{{"data.csv", "bmi ~ log(age - 30)"}, {"data.csv", "bmi ~ sparse"}, {"data.csv", "ward ~ bmi"}, {"short.csv", "bmi ~ age"}} {
		_, err := kedge.FitFiles(t.Context(), h.job(c[0]), glm.DataOptions{Formula: c[1]}, glm.Options{})
		if !errors.Is(err, kedge.ErrInput) || regexp.MustCompile(`line \d|fields`).MatchString(err.Error()) {
			t.Errorf("%s: got %v", c[1], err)
		}
	}
}

func TestScoringIsUnderTheRules(t *testing.T) {
	open := servePatients(t, "")
	fit := func(formula string) *glm.Model {
		model, err := open.fit(glm.DataOptions{Formula: formula}, glm.Options{Loss: glm.Logistic, L2: 0.01})
		testbed.Must(t, err)
		return model
	}
	score := func(h *hospital, model *glm.Model, data glm.DataOptions) (*glm.Score, error) {
		return kedge.Evaluate(t.Context(), h.job("*"), data, model)
	}
	h, model := servePatients(t, "min-cell = 6\nmin-rows = 21"), fit("few ~ bmi + early")
	exact, err := score(open, model, glm.DataOptions{})
	testbed.Must(t, err)
	blurred, err := score(h, model, glm.DataOptions{})
	testbed.Must(t, err)
	for i, got := range blurred.Metrics {
		want, ranks := exact.Metrics[i].Value, got.Key == "auc" || got.Key == "average_precision"
		if gap := math.Abs(got.Value - want); ranks && (gap == 0 || gap > 0.1) || !ranks && gap > 1e-12 {
			t.Errorf("%s is %v, and %v without a policy", got.Key, got.Value, want)
		}
	}
	if !strings.Contains(fmt.Sprint(blurred.Notes), "approximate") {
		t.Errorf("the notes are %q", blurred.Notes)
	}

	_, err = score(h, fit("died ~ ward"), glm.DataOptions{})
	wantRefusal(t, err, "min-cell", `"ward"`)
	_, err = score(h, fit("died ~ I(age == 93)"), glm.DataOptions{})
	wantRefusal(t, err, "min-cell", `"age"`)
	_, err = score(h, fit("died ~ bmi"), glm.DataOptions{Weight: "few"})
	wantRefusal(t, err, "min-rows", `"few"`)
	threshold := fit("died ~ age")
	threshold.Coefficients[0][0], threshold.Intercepts[0] = 1, -90
	few, err := score(h, threshold, glm.DataOptions{})
	testbed.Must(t, err)
	// The five oldest, of whom two died, count as predicted to live, as all others are.
	if i := slices.IndexFunc(few.Metrics, func(m glm.Metric) bool { return m.Key == "accuracy" }); few.Metrics[i].Value != 0.5 || !strings.Contains(fmt.Sprint(few.Notes), "predicted for a few") {
		t.Errorf("a class predicted for five rows gave %v", few)
	}
	if _, err = score(servePatients(t, `columns = ["few", "bmi"]`), model, glm.DataOptions{}); err == nil || !strings.Contains(err.Error(), `"early", which is not there`) {
		t.Errorf("a model of a hidden column gave %v", err)
	}
}

func TestJobsWithoutRowsAreRefusedByName(t *testing.T) {
	h := servePatients(t, "min-rows = 5")
	_, err := kedge.SolveFiles(t.Context(), h.job("*"), kedge.SolveOptions{Shared: []string{"x"}})
	wantRefusal(t, err, "min-rows", "a program in blocks")

	h = newHospital(t, `columns = ["a"]`, map[string]string{"part": "1"})
	h.start(func(ctx context.Context, w kedge.Worker) error { return kedge.Serve(ctx, w, median(1)) })
	_, err = kedge.Solve(t.Context(), median(1), h.job("*"))
	wantRefusal(t, err, "columns", "the problem median")
}

// The same jobs without a policy show that the recorder would find each secret.
func TestNothingForbiddenLeavesAPolicedWorker(t *testing.T) {
	secrets := map[string]string{
		"an identifier": "PATIENT-7003", "a forbidden column": "heavy", "a forbidden folder": "hospice", "a rare level": "leprosy",
		"a rare number": "\x00\x00\x00\x00\x00\x40\x57\x40", // 93
	}
	for _, policy := range []string{"", `columns = ["id", "died", "bmi", "age", "sex", "ward"]` + "\nmin-cell = 6"} {
		h := newHospital(t, policy, map[string]string{"unit=hospice/data.csv": patients()}).start(kedge.Work)
		recorder, served := testbed.Record(t, h.broker), 0
		for _, data := range []glm.DataOptions{
			{Label: "died"}, {Label: "dead"}, {Formula: "died ~ factor(id)"}, {Formula: "died ~ ward"}, {Formula: "ward ~ age"}, {Formula: "died ~ age + sex + bmi"},
		} {
			if model, err := h.fit(data, glm.Options{Loss: glm.Multinomial, L2: 1}); err == nil {
				served++
				_, _ = kedge.Evaluate(t.Context(), h.job("*"), glm.DataOptions{}, model) // only its messages matter
			}
		}
		if served == 0 || !recorder.Heard([]byte("bmi")) {
			t.Fatalf("%d jobs were served, or none was heard", served)
		}
		for what, secret := range secrets {
			if heard := recorder.Heard([]byte(secret)); heard != (policy == "") {
				t.Errorf("with the policy %q, %s was heard: %v", policy, what, heard)
			}
		}
	}
}
