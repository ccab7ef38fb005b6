package main

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/usage"
)

const solveExamples = "../../examples/solve/"

func runSolve(ctx context.Context, args ...string) (string, error) {
	var out strings.Builder
	cmd := newSolveCommand()
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetOut(&out)
	cmd.SetArgs(append([]string{}, args...))
	err := cmd.ExecuteContext(usage.WithFlags(ctx))
	return out.String(), err
}

type solveOutput struct {
	Method, Status          string
	Objective               *float64
	Residual                float64
	Iterations, Evaluations int
	AnchoredSteps           int `json:"anchored_steps"`
	Rounds, Blocks          int
	BlockSolutions          []solveOutput `json:"block_solutions"`
	Solution, Duals, Ray    json.RawMessage
	Methods                 []solveOutput
	Skipped                 []kedge.SkippedMethod
}

func decodeSolve[T any](t *testing.T, text []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(text, &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func solveToJSON(t *testing.T, wantErr error, args ...string) solveOutput {
	t.Helper()
	out, err := runSolve(t.Context(), append(args, "--json")...)
	if !errors.Is(err, wantErr) {
		t.Fatalf("%v: got error %v, want %v", args, err, wantErr)
	}
	return decodeSolve[solveOutput](t, []byte(out))
}

func writeProblem(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSolveExamplesByEveryMethod(t *testing.T) {
	for file, want := range map[string]struct {
		method           string
		methods, ceiling int
		objective        float64 // zero if there is none
	}{
		"workshop.mps":  {"admm", 1, 300, 2320},
		"portfolio.qps": {"admm", 1, 300, 63.59821},
		"patrol.csv":    {"admm", 5, 300, -561.0 / 227},
		"market.toml":   {"dr", 5, 100, 0},
		"traffic.toml":  {"dr", 4, 100, 0},
		"blend.toml":    {"three-operator", 1, 5000, 2.096414},
		"denoise.toml":  {"pdhg", 4, 200, 91.0 / 60},
		"lasso.toml":    {"admm", 5, 200, 6.881346},
	} {
		got := solveToJSON(t, nil, solveExamples+file)
		if got.Method != want.method || got.Iterations > want.ceiling || got.Methods != nil {
			t.Errorf("%s: %s took %d iterations, want %s within %d", file, got.Method, got.Iterations, want.method, want.ceiling)
		}
		all := solveToJSON(t, nil, solveExamples+file, "--method", "all")
		if len(all.Methods) != want.methods {
			t.Errorf("%s: %d methods ran, want %d; skipped %v", file, len(all.Methods), want.methods, all.Skipped)
		}
		for _, run := range append(all.Methods, got) {
			right := run.Objective == nil && want.objective == 0 || run.Objective != nil && math.Abs(*run.Objective/want.objective-1) < 1e-5
			if run.Status != "optimal" || run.Residual > 1e-6 || run.Evaluations < run.Iterations || !right {
				t.Errorf("%s, %s: got %+v, want the objective %g", file, run.Method, run, want.objective)
			}
		}
	}
}

func TestSolveGivesNamesAndDuals(t *testing.T) {
	program := solveToJSON(t, nil, solveExamples+"workshop.mps")
	x, duals := decodeSolve[map[string]float64](t, program.Solution), decodeSolve[map[string]float64](t, program.Duals)
	game := decodeSolve[map[string]map[string]float64](t, solveToJSON(t, nil, solveExamples+"patrol.csv").Solution)
	lasso := decodeSolve[map[string][]float64](t, solveToJSON(t, nil, solveExamples+"lasso.toml").Solution)
	for name, pair := range map[string][2]float64{
		"chairs":                {x["chairs"], 30.4},
		"the price of labour":   {duals["labour"], 4},
		"the guard's vault":     {game["row"]["vault"], 114.0 / 227},
		"the thief's vault":     {game["column"]["vault"], 45.0 / 227},
		"the first coefficient": {lasso["w"][0], 1.78382},
	} {
		if math.Abs(pair[0]-pair[1]) > 1e-4 {
			t.Errorf("%s: got %g, want %g", name, pair[0], pair[1])
		}
	}
}

func TestSolveInBlocks(t *testing.T) {
	got := solveToJSON(t, nil, "../../examples/blocks/years/*.mps", "--shared", "build_wind,build_?as,*solar", "--average", "--full-solution")
	shared := decodeSolve[map[string]float64](t, got.Solution)
	if math.Abs(*got.Objective-20050.0/3) > 1e-3 || got.Blocks != 3 || got.Rounds <= got.Iterations || len(shared) != 3 || len(got.BlockSolutions) != 3 {
		t.Fatalf("got %+v", got)
	}
	if own := decodeSolve[map[string]float64](t, got.BlockSolutions[0].Solution); len(own) != 4 || math.Abs(own["gas_night"]-60) > 1e-4 {
		t.Errorf("the first block has %v", own)
	}
	cut := solveToJSON(t, config.ErrNotOptimal, "../../examples/blocks/grid.cor", "--shards", "30", "--max-iterations", "15")
	if cut.Status != "max_iterations" || cut.Iterations != 15 || cut.Blocks != 24 || cut.BlockSolutions != nil {
		t.Errorf("got %+v", cut)
	}
}

func TestSolveCountsAnchoredSteps(t *testing.T) {
	auto, plain := solveToJSON(t, nil, solveExamples+"workshop.mps"), solveToJSON(t, nil, solveExamples+"workshop.mps", "--schedule", "plain")
	if auto.AnchoredSteps != auto.Iterations || auto.AnchoredSteps == 0 || plain.AnchoredSteps != 0 {
		t.Errorf("got %d of %d, and %d without an anchor", auto.AnchoredSteps, auto.Iterations, plain.AnchoredSteps)
	}
}

func TestSolveMaximizes(t *testing.T) {
	program := writeProblem(t, "p.mps", "NAME\nROWS\n N gain\nCOLUMNS\n x gain 2\nBOUNDS\n UP b x 3\nENDATA\n")
	if got := solveToJSON(t, nil, program, "--maximize"); math.Abs(*got.Objective-6) > 1e-6 {
		t.Errorf("got %v", *got.Objective)
	}
}

func TestSolveWithoutAnOptimum(t *testing.T) {
	const program = "NAME\nROWS\n N cost\n G floor\nCOLUMNS\n x cost -1 floor 1\nRHS\n rhs floor 2\n"
	for status, args := range map[string][]string{
		"unbounded":      {writeProblem(t, "program", program+"ENDATA\n")},
		"infeasible":     {writeProblem(t, "program", program+"BOUNDS\n UP b x 1\nENDATA\n")},
		"max_iterations": {solveExamples + "market.toml", "--method", "popov", "--schedule", "anchored", "--max-iterations", "50"},
		"time_limit":     {solveExamples + "patrol.csv", "--time-limit", "1ns", "--schedule", "anchored", "--tol", "1e-15", "--method", "pdhg"},
	} {
		got := solveToJSON(t, config.ErrNotOptimal, args...)
		if proved := len(args) == 1; got.Status != status || len(got.Solution) == 0 || proved != (got.Ray != nil) {
			t.Errorf("got %+v, want %s with a point", got, status)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if out, err := runSolve(ctx, solveExamples+"lasso.toml", "--method", "all"); err == nil {
		t.Errorf("an interrupted run succeeded with %s", out)
	}
}

func TestSolveRefusesBadUsage(t *testing.T) {
	market, game := solveExamples+"market.toml", writeProblem(t, "game.csv", "1,2\n")
	for want, args := range map[string][]string{
		"takes one FILE":              {},
		"with --shared, or give":      {market, game},
		"leave out --shared":          {"a.cor", "--shared", "x"},
		"names an SMPS file":          {"a.cor", "--out", "a.sto"},
		"in common with --shared, or": {solveExamples + "*.mps"},
		"ends in .cor":                {"a.sto"},
		"--average is for":            {market, "--average"},
		"--maximize is for":           {game, "--maximize"},
		"check the path":              {"absent.mps"},
		"name a readable file":        {t.TempDir()},
		"export the program":          {writeProblem(t, "model.lp", "Minimize\n obj: x\nEnd\n")},
		"line 2, column 2":            {writeProblem(t, "game.csv", "1,2\n3,four\n")},
		"unknown --method":            {market, "--method", "simplex"},
		"--tol is 0":                  {market, "--tol", "0"},
		"--max-iterations is":         {market, "--max-iterations", "0"},
		"give positive":               {market, "--gamma", "NaN"},
		"outside the theory":          {market, "--method", "popov", "--eta", "1"},
		"no reflected schedule":       {market, "--method", "popov", "--schedule", "reflected"},
		"it needs a minimax":          {market, "--method", "pdhg"},
		"another name":                {game, "--out", game},
		"needs admm":                  {solveExamples + "workshop.mps", "--method", "dr"},
		"absent":                      {market, "--report", filepath.Join(t.TempDir(), "absent", "report.html")},
	} {
		if out, err := runSolve(t.Context(), args...); !usage.Is(err) || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("%v: got %q and error %v, want a usage error with %q", args, out, err, want)
		}
	}
}

func TestSolveSummaryAndFiles(t *testing.T) {
	game := writeProblem(t, "game.csv", ",heads,tails\n\"\x1b[31m\",3,0\nother,0,1\n")
	saved, page := filepath.Join(t.TempDir(), "result.json"), filepath.Join(t.TempDir(), "report.html")
	out, err := runSolve(t.Context(), game, "--method", "all", "--out", saved, "--report", page)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"Optimal after", "0.75", "duality gap", "evaluations", "split-popov", "Row player", `\x1b[31m`, "tails"} {
		if !strings.Contains(out, want) {
			t.Errorf("%q is not in the summary:\n%s", want, out)
		}
	}
	result, _ := os.ReadFile(saved)
	html, _ := os.ReadFile(page)
	if got := decodeSolve[solveOutput](t, result); got.Status != "optimal" || !strings.Contains(string(html), "split-eag") {
		t.Errorf("saved %s, and a report of %d bytes", result, len(html))
	}
}
