package consensus_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/testkit/testcluster"
)

// run solves a problem with one file for each function.
func run(t *testing.T, ctx context.Context, problem consensus.Problem, settings consensus.Settings, functions []consensus.Function) (*consensus.Result, error) { //nolint:revive // t comes first in a helper
	t.Helper()
	files := source.Memory{}
	for i := range functions {
		files[fmt.Sprintf("file-%02d", i)] = fmt.Append(nil, i)
	}
	problem.Name, problem.Load = "test", func(file io.Reader) (consensus.Function, error) {
		var i int
		_, err := fmt.Fscan(file, &i)
		return functions[i], err
	}
	config, service, err := problem.Job(settings, []string{"*"})
	if err != nil {
		return nil, err
	}
	return problem.Run(ctx, testcluster.New(t, service, config.Spec, files, "*", 1), settings)
}

func optimum(t *testing.T, problem consensus.Problem, functions []consensus.Function) *consensus.Result {
	t.Helper()
	result, err := run(t, t.Context(), problem, consensus.Settings{}, functions)
	if err != nil || result.Status != consensus.Optimal {
		t.Fatalf("got %+v and %v", result, err)
	}
	return result
}

// harvest is the cost of one year's yields, which in each crop is linear on either side of a quota.
type harvest []struct{ quota, short, surplus float64 }

func (h harvest) Value(x []float64) (sum float64) {
	for j, crop := range h {
		sum += max(crop.short*(crop.quota-x[j]), crop.surplus*(crop.quota-x[j]))
	}
	return sum
}

func (h harvest) Prox(dst, point []float64, step float64) {
	for j, crop := range h {
		dst[j] = min(max(crop.quota, point[j]+step*crop.surplus), point[j]+step*crop.short)
	}
}

// field is the cost of planting at most so many acres. A unit of each coordinate has its own area.
type field struct {
	area, cost []float64
	acres      float64
}

func (f field) Value(x []float64) (sum float64) {
	for j := range x {
		sum += f.cost[j] * f.area[j] * x[j]
	}
	return sum
}

func (f field) Prox(dst, point []float64, step float64) {
	for rent := 0.0; ; {
		var planted, response float64
		for j, area := range f.area {
			if dst[j] = max(0, point[j]-(step*f.cost[j]+rent)*area); dst[j] > 0 {
				planted, response = planted+area*dst[j], response+area*area
			}
		}
		next := rent + (planted-f.acres)/response
		if planted <= f.acres || next <= rent {
			return
		}
		rent = next
	}
}

// farm makes a stochastic planting problem, and finds its optimum by giving the land to the
// steepest pieces first.
func farm(random *rand.Rand, area []float64) (problem consensus.Problem, years []consensus.Function, best float64) {
	const count = 12
	land := field{area: area, acres: 120 * float64(len(area))}
	type piece struct{ slope, length float64 }
	var pieces []piece
	harvests := make([]harvest, count)
	for _, unit := range area {
		land.cost = append(land.cost, 150+100*random.Float64())
		slope, kinks := land.cost[len(land.cost)-1], []piece{}
		for i := range harvests {
			yield := (2 + 2*random.Float64()) / count
			quota, short, surplus := 50+150*random.Float64(), 240*yield, 100*yield
			harvests[i] = append(harvests[i], harvest{{quota / unit, short * unit, surplus * unit}}...)
			best, slope, kinks = best+short*quota, slope-short, append(kinks, piece{short - surplus, quota})
		}
		slices.SortFunc(kinks, func(a, b piece) int { return int(math.Copysign(1, a.length-b.length)) })
		from := 0.0
		for _, kink := range append(kinks, piece{0, 1e9}) {
			pieces, slope, from = append(pieces, piece{slope, kink.length - from}), slope+kink.slope, kink.length
		}
	}
	slices.SortFunc(pieces, func(a, b piece) int { return int(math.Copysign(1, a.slope-b.slope)) })
	left := land.acres
	for _, p := range pieces {
		best, left = best+min(p.slope, 0)*min(p.length, left), left-min(p.length, left)
	}
	for _, h := range harvests {
		years = append(years, h)
	}
	return consensus.Problem{Dimension: len(area), Regularizer: land}, years, best
}

func TestUnitsDoNotChangeAConstrainedOptimum(t *testing.T) {
	for i, area := range [][]float64{{1, 1, 1}, {1, 1e-6, 1}, {1, 1000, 1}, {1e-4, 1, 1e3}, {1e-5, 1e-5, 1}, {30, 1, 1e-2, 1e-4, 1}} {
		for seed := range uint64(3) {
			t.Run(fmt.Sprint(area, seed), func(t *testing.T) {
				problem, years, want := farm(rand.New(rand.NewPCG(uint64(i), seed)), area)
				if seed == 2 {
					for _, unit := range area {
						problem.Start = append(problem.Start, 40/unit)
					}
				}
				got := optimum(t, problem, years)
				if t.Log(got.Rounds, "rounds"); math.Abs(got.Objective/want-1) > 1e-6 {
					t.Errorf("objective %.10g after %d rounds, want %.10g", got.Objective, got.Rounds, want)
				}
			})
		}
	}
}

// yields are synthetic, in tons an acre of wheat, corn and beets.
var yields = [][3]float64{
	{2.518, 3.811, 15.73}, {3.173, 2.661, 19.08}, {2.992, 2.837, 20.595}, {1.791, 3.456, 20.458}, {2.245, 3.519, 17.638},
	{2.43, 2.341, 18.837}, {2.055, 2.572, 23.004}, {2.171, 2.973, 25.769}, {3.192, 3.405, 20.495}, {2.165, 2.389, 25.639},
	{2.524, 2.309, 21.482}, {2.915, 3.203, 25.008}, {1.809, 3.051, 19.512}, {1.844, 3.254, 24.232}, {2.639, 2.568, 24.079},
	{2.514, 3.02, 23.036}, {1.972, 3.575, 22.199}, {2.931, 2.445, 23.628}, {2.037, 2.247, 24.263}, {3.042, 3.678, 19.663},
	{2.161, 2.113, 21.749}, {2.83, 3.604, 17.383}, {2.073, 3.251, 23.661}, {3.196, 2.371, 19.787}, {3.092, 2.861, 21.074},
	{1.787, 3.312, 25.029}, {2.99, 3.694, 21.924}, {2.118, 3.483, 16.54}, {2.997, 2.213, 23.906}, {1.997, 2.775, 17.801},
}

func TestTheFarmerProblemInAnyUnitsOfCorn(t *testing.T) {
	const want, beetQuota = -119208.2726, 216000
	for _, corn := range []float64{1, 1e-6, 1000} {
		var years []consensus.Function
		for _, y := range yields {
			p, a, b, c := 1/float64(len(yields)), y[0], y[1]*corn, y[2]
			years = append(years, harvest{{200 / a, 238 * p * a, 170 * p * a}, {240 / b, 210 * p * b, 150 * p * b}, {6000 / c, 36 * p * c, 10 * p * c}})
		}
		land := field{area: []float64{1, corn, 1}, cost: []float64{150, 230, 260}, acres: 500}
		if got := optimum(t, consensus.Problem{Dimension: 3, Regularizer: land}, years).Objective - beetQuota; math.Abs(got/want-1) > 1e-6 {
			t.Errorf("%g acres a unit: objective %.10g, want %.10g", corn, got, want)
		}
	}
}

// squares is ½‖Ax − b‖².
type squares struct {
	a *mat.Dense
	b []float64
}

func (s squares) Value(x []float64) float64 {
	distance := floats.Distance(times(s.a, x), s.b, 2)
	return distance * distance / 2
}

func (s squares) Prox(dst, point []float64, step float64) {
	var gram mat.SymDense
	gram.SymOuterK(1, s.a.T())
	for j := range dst {
		gram.SetSym(j, j, gram.At(j, j)+1/step)
	}
	var factor mat.Cholesky
	factor.Factorize(&gram)
	right := floats.AddScaledTo(make([]float64, len(dst)), times(s.a.T(), s.b), 1/step, point)
	_ = factor.SolveVecTo(mat.NewVecDense(len(dst), dst), mat.NewVecDense(len(dst), right)) // only warns of the units
}

func TestUnitsDoNotChangeACoupledOptimum(t *testing.T) {
	var want float64
	for _, units := range [][]float64{{1, 1, 1, 1}, {1, 1e-6, 1, 1}, {1e4, 1, 1e-3, 1}, {1e-7, 1e-7, 1e-7, 1e-7}} {
		random := rand.New(rand.NewPCG(5, 5))
		var files []consensus.Function
		for range 5 {
			file := squares{a: mat.NewDense(10, len(units), nil), b: make([]float64, 10)}
			for i := range file.b {
				common := random.NormFloat64()
				for j, unit := range units {
					x := common + random.NormFloat64()
					file.a.Set(i, j, unit*x)
					file.b[i] += x + random.NormFloat64()
				}
			}
			files = append(files, file)
		}
		got := optimum(t, consensus.Problem{Dimension: len(units)}, files)
		if t.Log(units, got.Rounds, "rounds"); want == 0 {
			want = got.Objective
		}
		if math.Abs(got.Objective/want-1) > 1e-6 {
			t.Errorf("units %v: objective %.10g, want %.10g", units, got.Objective, want)
		}
	}
}

func TestAFarStartDoesNotLoosenTheTolerance(t *testing.T) {
	const far = 1e8
	var files []consensus.Function
	for i := range 4 {
		slope := 1 + float64(i)
		files = append(files, squares{a: mat.NewDense(2, 1, []float64{slope, slope}), b: []float64{slope*far - 1, slope*far + 1}})
	}
	if got := optimum(t, consensus.Problem{Dimension: 1}, files); math.Abs(got.Objective/4-1) > 1e-6 {
		t.Errorf("objective %.10g after %d rounds, want 4", got.Objective, got.Rounds)
	}
}

// fallible runs a check before each proximal step.
type fallible struct {
	consensus.Function
	check func(context.Context) error
}

func (f fallible) ProxContext(ctx context.Context, dst, point []float64, step float64) error {
	f.Prox(dst, point, step)
	return f.check(ctx)
}

func TestAProximalStepMayFail(t *testing.T) {
	broken := errors.New("the inner solver gave up")
	problem, years, _ := farm(rand.New(rand.NewPCG(1, 1)), []float64{1, 1})
	years[3] = fallible{years[3], func(context.Context) error { return broken }}
	if _, err := run(t, t.Context(), problem, consensus.Settings{}, years); !errors.Is(err, broken) || !strings.Contains(err.Error(), "file-03") {
		t.Errorf("got %v, want the step's error with its file", err)
	}
}

func TestAProblemTakesOnlyTheADMM(t *testing.T) {
	problem, years, want := farm(rand.New(rand.NewPCG(1, 1)), []float64{1, 1})
	if _, err := run(t, t.Context(), problem, consensus.Settings{Method: consensus.Newton}, years); err == nil || !strings.Contains(err.Error(), "newton") {
		t.Errorf("got %v, want a refusal of the method", err)
	}
	got, err := run(t, t.Context(), problem, consensus.Settings{Method: consensus.ADMM}, years)
	if err != nil || got.Status != consensus.Optimal || math.Abs(got.Objective/want-1) > 1e-6 || 3*got.AnchoredSteps < got.Rounds {
		t.Errorf("got %+v and %v, want the objective %.10g by anchored steps", got, err, want)
	}
}
