package report

import (
	"context"
	"encoding/json"
	"errors"
	"html"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/problems/glm"
)

const markup = `</title><img src=x>`

func sampleFit() Fit {
	m := &glm.Model{
		Status: consensus.Optimal, AnchoredSteps: 2, Features: []string{"age", markup, strings.Repeat("long name ", 9)},
		Coefficients: [][]float64{{1, -2, 0.5}}, Deviations: []float64{1, 2, 3},
		CrossValidation: &glm.CrossValidation{Folds: 5, BestPenalty: 0.01, OneStandardErrorPenalty: 0.1},
	}
	for i, penalty := range []float64{1, 0.1, 0.01} {
		m.Path = append(m.Path, glm.PathPoint{Penalty: penalty, Nonzero: []int{0, 1}[:i], Coefficients: [][]float64{[]float64{1, -2}[:i]}})
		if i > 0 {
			m.Path[i].Status = consensus.Optimal
		}
		m.CrossValidation.MeanLoss = append(m.CrossValidation.MeanLoss, 1+penalty)
		m.CrossValidation.StandardError = append(m.CrossValidation.StandardError, 0.1)
	}
	history := new(History)
	history.ObserveEvent(cluster.Event{Kind: cluster.RoundDone, Times: []cluster.WorkerTime{{Worker: markup, Compute: time.Second}, {Worker: "idle"}}})
	for i, round := range []consensus.Progress{{Gap: math.Inf(1)}, {Gap: 0.1}, {Gap: 1e-4, Restarted: true}, {Gap: 0}} {
		round.Round = i + 1
		history.ObserveRound(round)
	}
	history.ObserveEvent(cluster.Event{Kind: cluster.WorkerLost, Worker: markup})
	return Fit{Data: []string{markup}, Model: m, History: history}
}

func sampleMethods() Methods {
	m := Methods{Problem: markup}
	for method, iterations := range map[string]int{"dr": 40, "pdhg": 200_000} {
		run := MethodRun{Method: method, Status: "optimal", Iterations: iterations, Evaluations: iterations}
		for k := range iterations {
			run.History = append(run.History, Sample{k, math.Pow(1e-6, float64(k)/float64(iterations)), k == 20})
		}
		m.Runs = append(m.Runs, run)
	}
	return m
}

// findings is what testdata/inspect.html sees.
type findings struct {
	Sections, Overflowing                   []string
	Curves, Bars, Faults, Restarts, Foreign int
	Text                                    string
}

func inspectInChromium(t *testing.T, write func(path string) error) findings {
	t.Helper()
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	folder := t.TempDir()
	if err := errors.Join(os.CopyFS(folder, os.DirFS("testdata")), write(filepath.Join(folder, "report.html"))); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	// The resolver rule keeps the browser off the network.
	dom, err := exec.CommandContext(ctx, chromium, "--headless", "--no-sandbox", "--disable-gpu",
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files",
		"--user-data-dir="+t.TempDir(), "--dump-dom", "file://"+filepath.Join(folder, "inspect.html")).Output()
	printed := regexp.MustCompile(`(?s)<pre id="findings">(.+?)</pre>`).FindSubmatch(dom)
	if printed == nil {
		t.Fatalf("chromium ended with %v and printed %s", err, dom)
	}
	var f findings
	if err := json.Unmarshal([]byte(html.UnescapeString(string(printed[1]))), &f); err != nil {
		t.Fatal(err)
	}
	if len(f.Overflowing) > 0 || f.Foreign > 0 || !strings.Contains(f.Text, markup) {
		t.Errorf("%d elements load or run something, %q overflow, and the text is %q", f.Foreign, f.Overflowing, f.Text)
	}
	return f
}

func TestFitInChromium(t *testing.T) {
	f := inspectInChromium(t, func(path string) error { return WriteFit(path, sampleFit()) })
	sections := []string{"verdict", "coefficients", "path", "cross-validation", "convergence", "faults", "workers"}
	if !slices.Equal(f.Sections, sections) || f.Curves != 4 || f.Bars != 5 || f.Restarts != 1 {
		t.Errorf("found %+v", f)
	}
}

func TestInferenceInChromium(t *testing.T) {
	fit := sampleFit()
	m, unknown := fit.Model, math.NaN()
	m.Path, m.CrossValidation, m.Intercepts, m.Options.Loss = nil, nil, []float64{1}, glm.Poisson
	m.Inference = &glm.Inference{
		StandardErrors: []glm.Estimates{{0.1, 1e6, unknown}}, PValues: []glm.Estimates{{0, 1, unknown}},
		InterceptStandardErrors: []float64{1}, InterceptPValues: []float64{0.32},
	}
	fit.Deciles = []inference.Decile{{Predicted: 1, Observed: 1.1}, {Predicted: 2, Observed: 1.9}}
	f := inspectInChromium(t, func(path string) error { return WriteFit(path, fit) })
	sections := []string{"verdict", "intervals", "estimates", "deciles", "convergence", "faults", "workers"}
	if !slices.Equal(f.Sections, sections) || f.Curves != 3 || f.Bars != 4 || f.Faults != 1 || f.Restarts != 1 || !strings.Contains(f.Text, "rate ratio") {
		t.Errorf("found %+v", f)
	}
}

func TestMethodsInChromium(t *testing.T) {
	f := inspectInChromium(t, func(path string) error { return WriteMethods(path, sampleMethods()) })
	if f.Curves != 2 || f.Bars != 2 || f.Restarts != 2 || !strings.Contains(f.Text, "dr took the fewest") {
		t.Errorf("found %+v", f)
	}
}

func TestExtremeResultsGiveSmallFinitePages(t *testing.T) {
	flat := Fit{Model: &glm.Model{Path: []glm.PathPoint{{}}}, History: &History{
		rounds: []consensus.Progress{{Gap: math.Inf(1)}, {Gap: math.NaN()}}, workers: map[string]workerShare{"": {}},
	}}
	for name, write := range map[string]func(string) error{
		"nothing to plot": func(path string) error { return WriteFit(path, flat) },
		"no history":      func(path string) error { return WriteMethods(path, Methods{Runs: []MethodRun{{}}}) },
		"long history":    func(path string) error { return WriteMethods(path, sampleMethods()) },
	} {
		path := filepath.Join(t.TempDir(), "report.html")
		if err := write(path); err != nil {
			t.Fatal(err)
		}
		page, _ := os.ReadFile(path)
		if broken := regexp.MustCompile(`NaN|Inf|ZgotmplZ`).Find(page); broken != nil || len(page) > 50_000 {
			t.Errorf("%s: %d bytes, with %q", name, len(page), broken)
		}
	}
}
