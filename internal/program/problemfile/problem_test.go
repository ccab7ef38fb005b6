package problemfile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/usage"
)

func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t *testing.T, path string) *Problem {
	t.Helper()
	problem, err := Read(t.Context(), path, mps.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return problem
}

// oneLine lets a test write TOML with semicolons for line ends.
func oneLine(text string) string { return strings.ReplaceAll(text, "; ", "\n") }

// solveAll returns the results of the methods that accept the problem, all of which must solve it.
func solveAll(t *testing.T, problem *Problem) (methods []string, results []*Result) {
	t.Helper()
	for _, method := range Methods {
		result, err := problem.Solve(t.Context(), method, Steps{}, halpern.Settings{Tolerance: 1e-8, MaxIterations: 100_000})
		if err != nil {
			continue
		}
		if result.Status != halpern.Optimal {
			t.Fatalf("%s: %v with residual %g", method, result.Status, result.Residual)
		}
		if !slices.Contains(problem.Methods, method) {
			t.Errorf("%s solves the problem but is not listed for it", method)
		}
		methods, results = append(methods, method), append(results, result)
	}
	return methods, results
}

func values(vectors ...[]Vector) (all []float64) {
	for _, v := range slices.Concat(vectors...) {
		all = append(all, v.Values...)
	}
	return all
}

const (
	splittings = "split-eag split-popov dr"
	nearest    = `form = "inclusion"; B = {type = "squared-l2", center = [3, -4]}; A = `
)

// The expected points, with any duals last, and the objectives are derived on paper.
var solved = []struct {
	name, text, methods string
	point               []float64
	objective           float64
}{
	{"a rotation", `form = "equation"; G = {matrix = [[0, 1], [-1, 0]], offset = [-2, 3]}`,
		"popov " + splittings, []float64{3, 2}, math.NaN()},
	{"a damped rotation", `Form = "Equation"; g = {Matrix = [[1, 1], [-1, 1]], offset = [-3, -1]}`,
		"popov " + splittings + " three-operator", []float64{1, 2}, math.NaN()},
	{"two sets", `form = "inclusion"; A = {type = "ball", center = [0, 0], cost = [-1, -1]}; B = {type = "box", upper = [0.6, inf]}`,
		"dr", []float64{0.6, 0.8}, -1.4},
	{"a rotation as C", `form = "inclusion"; A = {type = "squared-l2"}; B = {type = "nonnegative"}; C = {type = "operator", matrix = [[0, 1], [-1, 0]], offset = [-2, 3]}`,
		splittings, []float64{2, 0}, math.NaN()},
	{"three functions", `form = "inclusion"; A = {type = "l1"}; B = {type = "non-negative"}; C = {type = "squared-l2", center = [3, -4]}`,
		"three-operator", []float64{2, 0}, 10.5},
	{"a smooth saddle", `form = "minimax"; K = [[2]]; f = {type = "squared-l2", center = 5}; g = {type = "quadratic", matrix = [[1]]}`,
		"popov " + splittings + " pdhg", []float64{1, 2}, 10},
	{"a median", `form = "constrained"; P = [[1], [1], [1]]; Q = 1; r = [1, 2, 7]; g = {type = "l1"}`,
		splittings + " pdhg admm", []float64{2, -1, 0, 5, -1, 0, 1}, 6},
	{"quadratic blocks", `form = "constrained"; P = [[1, 1]]; Q = [[2]]; r = 6; f = {type = "squared-l2"}; g = {type = "squared-l2"}`,
		"popov " + splittings + " pdhg admm", []float64{1, 1, 2, 1}, 3},
	{"blocks with no closed form", `form = "constrained"; P = [[1, 2]]; Q = [[-1]]; r = 4; f = {type = "l1"}; g = {type = "box", lower = 2}`,
		splittings + " pdhg admm", []float64{0, 3, 2, 0.5}, 3},
}

func TestEveryMethodThatAppliesAgrees(t *testing.T) {
	for _, c := range solved {
		t.Run(c.name, func(t *testing.T) {
			methods, results := solveAll(t, read(t, write(t, "problem", oneLine(c.text))))
			if got := strings.Join(methods, " "); got != c.methods {
				t.Errorf("%s apply, want %s", got, c.methods)
			}
			for i, result := range results {
				expect(t, methods[i], result, c.point, c.objective)
			}
		})
	}
}

func expect(t *testing.T, name string, result *Result, point []float64, objective float64) {
	t.Helper()
	if got := values(result.Solution, result.Further); !floats.EqualApprox(got, point, 1e-6) {
		t.Errorf("%s: got the point %v, want %v", name, got, point)
	}
	got := math.NaN()
	if result.Objective != nil {
		got = *result.Objective
	}
	if math.IsNaN(got) != math.IsNaN(objective) || math.Abs(got-objective) > 1e-6 {
		t.Errorf("%s: got the objective %g, want %g", name, got, objective)
	}
}

// Each function is added to ½‖x − (3, −4)‖², so the solution is its proximal point.
func TestCatalogue(t *testing.T) {
	for function, want := range map[string][3]float64{
		`"zero"`:                                {3, -4, 0},
		`"linear", cost = [1, 1]`:               {2, -5, -2},
		`"squared-l2", weight = 4`:              {0.6, -0.8, 10},
		`"quadratic", matrix = [[2,0],[0,0]]`:   {1, -4, 3},
		`"least-squares", matrix=[1,0], rhs=1`:  {2, -4, 1},
		`"l1", center = [3, 0], cost = [0, 1]`:  {3, -4, 0},
		`"l2", weight = 2.5`:                    {1.5, -2, 9.375},
		`"group-l1", groups = [[2]]`:            {3, -3, 3.5},
		`"box", lower = -1, upper = [2, inf]`:   {2, -1, 5},
		`"simplex", total = 2`:                  {2, 0, 8.5},
		`"ball", radius = 2, center = [3, 0]`:   {3, -2, 2},
		`"affine-set", matrix=[[1,1]], rhs=[1]`: {4, -3, 1},

		`"ball", center = [1, 0], radius = 0, conjugate = true`:               {2, -4, 2.5},
		`"linear", cost = [1, 2], conjugate = true`:                           {1, 2, 20},
		`"least-squares", matrix = [[1,0],[0,1]], rhs = 2, conjugate = true`:  {0.5, -3, 3.25},
		`"quadratic", matrix = [[1,0],[0,1]], center = [1, 0], cost = [0, 2]`: {2, -3, 0},
	} {
		methods, results := solveAll(t, read(t, write(t, "p.toml", oneLine(nearest+"{type = "+function+"}"))))
		if len(methods) < 4 {
			t.Errorf("%s: only %v apply", function, methods)
		}
		for i, result := range results {
			expect(t, function+", "+methods[i], result, want[:2], want[2])
		}
	}
}

func TestFormat1StillOpens(t *testing.T) {
	result, err := read(t, "testdata/format1.toml").Solve(t.Context(), admmMethod, Steps{}, halpern.Settings{Tolerance: 1e-9})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "admm", result, []float64{0.75, 0.25, 0, 0.75, 0.25, 0, -0.5, -0.5, 2}, 1.125)
	if got := fmt.Sprint(result.Solution[0].Labels, result.Solution[1].Labels, result.Further[0].Labels); got != "[a b c] [x y z] [first second third]" {
		t.Errorf("got the names %s", got)
	}
}

func TestProblemsWithoutASolutionAreNeverOptimal(t *testing.T) {
	for _, text := range []string{
		`form = "equation"; G = {matrix = [[1, 0], [0, 0]], offset = [1, 1e-3]}`,
		`form = "inclusion"; A = {type = "non-negative"}; B = {type = "linear", cost = [1, -1]}`,
		`form = "inclusion"; A = {type = "box", upper = [1]}; B = {type = "box", lower = 1.001}`,
		`form = "minimax"; K = [[1]]; f = {type = "box", lower = 1}`,
		`form = "constrained"; P = 1; Q = 1; r = [-1]; f = {type = "non-negative"}; g = {type = "non-negative"}`,
		`form = "constrained"; P = [[1, 0]]; Q = 1; f = {type = "linear", cost = [0, 1]}; g = {type = "l1"}`,
	} {
		problem := read(t, write(t, "p.toml", oneLine(text)))
		for _, method := range problem.Methods {
			result, err := problem.Solve(t.Context(), method, Steps{}, halpern.Settings{Tolerance: 1e-6, MaxIterations: 20_000})
			if err == nil && result.Status == halpern.Optimal {
				t.Errorf("%s: %s is optimal at %v", text, method, values(result.Solution))
			}
		}
	}
}

func TestMistakesAreRefusedByName(t *testing.T) {
	const equation = `form = "equation"; [G]; matrix = `
	for text, want := range map[string]string{
		`format = 2; form = "equation"`:          "reads format 1",
		`format = 1`:                             "form is missing",
		`form = "cone"`:                          `form "cone" is unknown`,
		`form = equation`:                        "line 1, column 8",
		`form = "equation"`:                      "[G] is missing",
		`form = "equation"; G = 3`:               "G must be a table",
		`form = "minimax"; K = [1]; k = [2]`:     "given twice",
		`form = "minimax"; K = [1]; tol = 1`:     `"tol" does not belong here`,
		`form = "minimax"; K = [1]; z_names=[1]`: "must list 1 names",
		`form = "constrained"; P = [[1]]`:        "Q is missing",
		`form = "constrained"; P = 1; Q = 1`:     "nothing gives the length",

		`form = "constrained"; P = [[1], [2]]; Q = [[1]]`:             "Q has 1 rows and P has 2",
		`form = "minimax"; K = [1, 2]; z_names = ["a", "a"]`:          `"a" appears twice`,
		`form = "minimax"; K = [1]; f = {type = "operator"}`:          `[f] type "operator" is unknown`,
		`form = "minimax"; K = [1]; f = {type = "l1", size = 2}`:      "[f] size is 2",
		nearest + `{type = "zero"}; C = {type = "l1"}`:                "[C] type must be smooth",
		nearest + `{type = "l1", wieght = 2}`:                         `[A] "wieght" does not belong here`,
		nearest + `{type = "l1", weight = -2}`:                        "cannot be negative",
		nearest + `{type = "l1", conjugate = "yes"}`:                  "true or false",
		nearest + `{type = "linear"}`:                                 "[A] cost is missing",
		nearest + `{type = "box", lower = [0, 2], upper = 1}`:         "entry 2, so the box is empty",
		nearest + `{type = "group-l1", groups = [[1, 2], [2]]}`:       "cannot overlap",
		nearest + `{type = "group-l1", groups = [[0, 1]]}`:            "from 1 to 2",
		nearest + `{type = "quadratic", matrix = [[1, 2], [2, 1]]}`:   "is not convex",
		nearest + `{type = "quadratic", matrix = [[1, 1], [0, 1]]}`:   "is not symmetric",
		nearest + `{type = "affine-set", matrix = [0, 0], rhs = [1]}`: "the set is empty",
		nearest + `{type = "l1", size = 2000000000}`:                  "from 1 to 2000000",

		equation + `[[1, 3], [0, 1]]`:       "[G] matrix is not monotone",
		equation + `[[1, 0], [0, -1e-6]]`:   "row 2",
		equation + `[[1, 2, 3], [4, 5, 6]]`: "is 2 × 3",
		equation + `[[1, 2], [3]]`:          "different lengths",
		equation + `[]`:                     "no list of numbers",
		equation + `[["1"]]`:                "where a number belongs",
		equation + `[[nan]]`:                "NaN",
		equation + `[[inf]]`:                "too large",
		equation + `"absent.csv"`:           "absent.csv",
		equation + `[[1]]; offset = [1, 2]`: "[G] offset is 1 × 2",
	} {
		path := write(t, "p.toml", oneLine(text))
		if _, err := Read(t.Context(), path, mps.Options{}); !usage.Is(err) || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("%s: got %v, want a usage error with %q", text, err, want)
		}
	}
}

func TestLargeSparseProblemsAvoidDenseFactors(t *testing.T) {
	const n = 3 * maxFactorised
	var market strings.Builder
	fmt.Fprintf(&market, "%%%%MatrixMarket matrix coordinate real general\n%d %[1]d %d\n", n, 2*n)
	for i := range n {
		fmt.Fprintf(&market, "%d %[1]d 3\n%[1]d %d -1\n", i+1, (i+1)%n+1)
	}
	text := fmt.Sprintf("form = 'equation'\nG = {offset = -4, matrix = '%s'}", write(t, "m.mtx", market.String()))
	methods, results := solveAll(t, read(t, write(t, "p.toml", text)))
	if !slices.Equal(methods, []string{popov}) {
		t.Fatalf("%v apply, want only popov", methods)
	}
	expect(t, popov, results[0], slices.Repeat([]float64{2}, n), math.NaN())
}

func TestGamesAreOptimalByTheirGap(t *testing.T) {
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 0))
		rows, cols := 1+random.IntN(12), 1+random.IntN(12)
		scale := []float64{1e-9, 1, 1e9}[seed%3]
		offset := scale * []float64{0, 1000}[seed%2]
		payoff := make([][]float64, rows)
		var text strings.Builder
		for i := range payoff {
			for range cols {
				payoff[i] = append(payoff[i], offset+scale*float64(random.IntN(11)-5))
			}
			fmt.Fprintln(&text, strings.Trim(fmt.Sprint(payoff[i]), "[]"))
		}
		problem := read(t, write(t, "game.csv", text.String()))
		for _, method := range []string{admmMethod, pdhg, dr} {
			t.Run(fmt.Sprint(method, " seed ", seed), func(t *testing.T) { checkGame(t, problem, method, payoff, scale) })
		}
	}
}

func TestAPayoffThatIsNeverPlayedDoesNotLoosenTheGap(t *testing.T) {
	problem := read(t, write(t, "game.csv", "3,-1,2\n-2,4,5\n-1e9,0,1\n"))
	checkGame(t, problem, problem.Methods[0], [][]float64{{3, -1, 2}, {-2, 4, 5}, {-1e9, 0, 1}}, 1)
}

func TestATotalIsPointedOut(t *testing.T) {
	if notes := read(t, write(t, "game.csv", "a,1,2\nb,3,0\nTotal,4,2\n")).Notes; len(notes) != 1 || !strings.Contains(notes[0], "Total") {
		t.Errorf("got the notes %q", notes)
	}
}

// checkGame computes the gap afresh from the payoffs and the two strategies.
func checkGame(t *testing.T, problem *Problem, method string, payoff [][]float64, scale float64) {
	t.Helper()
	result, err := problem.Solve(t.Context(), method, Steps{}, halpern.Settings{Tolerance: 1e-6, MaxIterations: 5000})
	if err != nil || result.Status != halpern.Optimal {
		t.Fatalf("got %+v and error %v", result, err)
	}
	row, column := result.Solution[0].Values, result.Solution[1].Values
	upper, replies := math.Inf(-1), make([]float64, len(column))
	for i, p := range row {
		upper = max(upper, floats.Dot(payoff[i], column))
		floats.AddScaled(replies, p, payoff[i])
	}
	lower, slack := floats.Min(replies), 1e-9*scale
	if upper-lower > 1e-5*scale || math.Abs(upper-lower-*result.Gap) > slack || *result.Objective < lower-slack || *result.Objective > upper+slack {
		t.Errorf("the value is in [%g, %g], but got %g with gap %g", lower, upper, *result.Objective, *result.Gap)
	}
	for _, strategy := range [][]float64{row, column} {
		if floats.Min(strategy) < 0 || math.Abs(floats.Sum(strategy)-1) > 1e-12 {
			t.Errorf("%v is no strategy", strategy)
		}
	}
}

// The least of scale·(z₁ + 2z₂) over z ≥ 0 with z₁ + z₂ ≥ 1 and z₂ ≥ z₁ is 1.5·scale.
func TestTheScaleOfTheObjectiveDoesNotFakeAnOptimum(t *testing.T) {
	for _, scale := range []float64{1e-7, 1e7} {
		problem := read(t, write(t, "p.toml", oneLine(fmt.Sprintf(`form = "constrained"; P = [[1, 1], [-1, 1]]; Q = -1; r = [1, 0]; `+
			`f = {type = "non-negative", cost = [%g, %g]}; g = {type = "non-negative"}`, scale, 2*scale))))
		for i, method := range problem.Methods {
			result, err := problem.Solve(t.Context(), method, Steps{}, halpern.Settings{Tolerance: 1e-6, MaxIterations: 5000})
			if optimal := err == nil && result.Status == halpern.Optimal; i < 2 && !optimal || optimal && math.Abs(*result.Objective/scale-1.5) > 1e-4 {
				t.Errorf("scale %g, %s: got %+v and error %v", scale, method, result, err)
			}
		}
	}
}

func FuzzProblemFile(f *testing.F) {
	for _, c := range solved {
		f.Add(oneLine(c.text))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, `/\`) {
			t.Skip("it could name a file outside the test's folder")
		}
		problem, err := parseTOML(t.Context(), text, filepath.Join(os.TempDir(), "kedge-no-such-folder"))
		if err != nil {
			return
		}
		for _, method := range problem.Methods {
			if result, err := problem.Solve(t.Context(), method, Steps{}, halpern.Settings{MaxIterations: 20}); err == nil && len(result.Solution) == 0 {
				t.Errorf("%s gave neither a solution nor an error", method)
			}
		}
	})
}
