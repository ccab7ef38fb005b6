package fit

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// wards has a file for each of three sites. They differ in size, in the order of their columns,
// and in their levels.
func wards() source.Memory {
	rng, files := rand.New(rand.NewPCG(7, 7)), source.Memory{}
	for site, rows := range []int{150, 420, 260} {
		var table strings.Builder
		for i := range rows + 1 {
			age, dose, ward, doctor := 20+60*rng.Float64(), rng.NormFloat64(), rng.IntN(3+site), rng.IntN(230)
			risk := (age-50)/20 + dose + float64(ward)/3 + rng.NormFloat64()
			cells := [][2]any{
				{"id", fmt.Sprintf("p%d-%d", site, i)}, {"age", age}, {"dose", dose}, {"twice", 2 * dose}, {"ward", fmt.Sprint("w", ward)},
				{"smoker", rng.IntN(3) == 0}, {"code", []string{"3.1", "3.10", "4"}[rng.IntN(3)]}, {"gappy", []any{"", rng.Float64()}[min(rng.IntN(9), 1)]},
				{"tiny", 1e-60 * (dose + rng.NormFloat64())}, {"huge", 1e40 * (age + 30*rng.NormFloat64())}, {"time", 1.7e12 + 1e3*rng.Float64()},
				{"doctor", fmt.Sprint("d", doctor)}, {"street", fmt.Sprint("s", doctor%220)}, {"share", 0.5 + rng.Float64()},
				{"risk", risk}, {"died", []string{"no", "yes"}[min(max(int(risk), 0), 1)]}, {"stays", int(math.Exp(risk / 2))}, {"grade", min(max(int(risk+1), 0), 2)},
			}
			if site == 2 {
				slices.Reverse(cells)
			}
			for j, cell := range cells {
				fmt.Fprint(&table, cell[min(i, 1)], string(",\n"[(j+1)/len(cells)]))
			}
		}
		files[fmt.Sprint("site-", site, ".csv")] = []byte(table.String())
	}
	return files
}

// fitAtSites fits with a worker for each file, on the real state machines.
func fitAtSites(t *testing.T, data source.Memory, request Request, masked bool, shards int, wrappers ...func(cluster.Session) cluster.Session) (model *glm.Model, err error) {
	t.Helper()
	spec, err := request.Spec()
	if err != nil {
		t.Fatal(err)
	}
	problem := sim.Problem{
		Job: cluster.JobConfig{Spec: spec, Patterns: []string{"*"}, Masked: masked, Shards: shards}, Catalog: data,
		Service: func(spec []byte, data source.Catalog) (cluster.Session, error) {
			session, err := Service(spec, data)
			for _, wrap := range wrappers {
				session = wrap(session)
			}
			return session, err
		},
		Run: func(c cluster.Cluster) (_ sim.Result, err error) {
			model, err = Run(c, request)
			return sim.Result{}, err
		},
	}
	_, err = sim.Forecast(t.Context(), problem, sim.Config{Workers: len(data), Replicas: 1})
	return model, err
}

func TestMaskedFitsEqualPlainOnes(t *testing.T) {
	const usual = " ~ age + dose + ward + smoker"
	type data = dataset.Options
	for name, request := range map[string]Request{
		"standard errors": {Data: data{Formula: "died" + usual}, Model: glm.Options{Loss: glm.Logistic, StandardErrors: glm.RobustErrors}},
		"folds":           {Data: data{Formula: "died" + usual}, Model: glm.Options{Loss: glm.Logistic, Path: 5, Folds: 3}},
		"folds of groups": {Data: data{Formula: "risk" + usual, Fold: "id"}, Model: glm.Options{Path: 4, Folds: 2}},
		"knots":           {Data: data{Formula: "risk ~ ns(age, df = 4) + poly(dose, 2) * ward"}},
		"extreme scales":  {Data: data{Formula: "huge ~ tiny + age + time"}, Model: glm.Options{StandardErrors: glm.ModelErrors}},
		"a tiny label":    {Data: data{Formula: "tiny" + usual}, Model: glm.Options{Loss: glm.Quantile}},
		"aliases":         {Data: data{Formula: "risk ~ dose + twice + age"}},
		"means":           {Data: data{Formula: "risk ~ gappy + age", Missing: "mean", Weight: "share"}},
		"dropped rows":    {Data: data{Formula: "risk ~ gappy + code", Missing: "drop", Categorical: []string{"code"}}},
		"theta":           {Data: data{Formula: "stays" + usual, Exposure: "share"}, Model: glm.Options{Loss: glm.NegativeBinomial}},
		"classes":         {Data: data{Formula: "grade" + usual}, Model: glm.Options{Loss: glm.Multinomial, GroupL1: 0.01, BalanceClasses: true}},
		"a kink":          {Data: data{Formula: "died" + usual}, Model: glm.Options{Loss: glm.Hinge, L2: 0.01}},
		"outliers":        {Data: data{Formula: "stays" + usual}, Model: glm.Options{Loss: glm.Huber}},
		"the ADMM":        {Data: data{Formula: "died" + usual}, Model: glm.Options{Loss: glm.Logistic, L1: 0.01}, Solver: consensus.Settings{Method: consensus.ADMM}},
		"diagonals":       {Data: data{Formula: "died" + usual}, Model: glm.Options{Loss: glm.Hinge, L2: 0.1}, Solver: consensus.Settings{Method: consensus.ADMM}},
		"many levels":     {Data: data{Formula: "died ~ doctor + street + age"}, Model: glm.Options{Loss: glm.Logistic, L2: 0.1}, Solver: consensus.Settings{Method: consensus.LBFGS}},
		"hashing": {
			Data:  data{Label: "risk", Hash: []string{"id", "doctor", "street"}, HashBits: 11, Drop: []string{"gappy", "tiny", "huge", "died", "stays", "grade"}},
			Model: glm.Options{L1: 0.05},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, shards := range []int{3, 7} {
				plain, err := fitAtSites(t, wards(), request, false, shards)
				if err != nil {
					t.Fatal(err)
				}
				masked, err := fitAtSites(t, wards(), request, true, shards)
				if err != nil {
					t.Fatal(err)
				}
				compareMasked(t, masked, plain)
			}
		})
	}
}

func compareMasked(t *testing.T, masked, plain *glm.Model) {
	t.Helper()
	if masked.Status != consensus.Optimal || !masked.Certified || math.Abs(masked.Objective/plain.Objective-1) > 1e-9+masked.Gap+plain.Gap {
		t.Errorf("%s at %.12g with the gap %g, and without masks at %.12g", masked.Status, masked.Objective, masked.Gap, plain.Objective)
	}
	if masked.Rows != plain.Rows || masked.Encoding.Dropped != plain.Encoding.Dropped || !slices.Equal(masked.Features, plain.Features) || !reflect.DeepEqual(masked.Aliased, plain.Aliased) {
		t.Errorf("%d rows of %q, and without masks %d of %q", masked.Rows, masked.Features, plain.Rows, plain.Features)
	}
	if len(masked.Sources) > 0 || !slices.Contains(masked.Notes, maskedNote) {
		t.Errorf("the sources are %v, with the notes %q", masked.Sources, masked.Notes)
	}
	near := func(a, b float64) bool { return math.Abs(a/b-1) < 1e-6 }
	if plain.Inference != nil && !slices.EqualFunc(masked.Inference.StandardErrors[0], plain.Inference.StandardErrors[0], near) {
		t.Errorf("standard errors %v, and without masks %v", masked.Inference.StandardErrors, plain.Inference.StandardErrors)
	}
	if masked.Options.L1 != plain.Options.L1 && !near(masked.Options.L1, plain.Options.L1) {
		t.Errorf("the penalty is %g, and without masks %g", masked.Options.L1, plain.Options.L1)
	}
}

func TestWhatTotalsCannotDoIsRefusedByName(t *testing.T) {
	type data = dataset.Options
	for want, request := range map[string]Request{
		"--se-cluster":                  {Data: data{Formula: "risk ~ age", Cluster: "doctor"}},
		"a fold could be one site's":    {Data: data{Formula: "risk ~ age", Fold: "ward"}, Model: glm.Options{Path: 3, Folds: 2}},
		"an offset beyond":              {Data: data{Formula: "stays ~ age", Offset: "time"}, Model: glm.Options{Loss: glm.Poisson}},
		`"doctor" from those of`:        {Data: data{Formula: "risk ~ doctor + street"}},
		"looks like an identifier":      {Data: data{Formula: "risk ~ id + age"}},
		`"gappy": the value is missing`: {Data: data{Formula: "risk ~ gappy"}},
	} {
		if _, err := fitAtSites(t, wards(), request, true, 0); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
	empty := wards()
	empty["site-1.csv"] = []byte("risk,age\n")
	if _, err := fitAtSites(t, empty, Request{Data: data{Formula: "risk ~ age"}}, true, 0); !usage.Is(err) || !strings.Contains(err.Error(), "worker-2 has no rows") {
		t.Errorf("a site without rows: %v", err)
	}
}

// overheard is a session that keeps what it gives to be gathered.
type overheard struct {
	cluster.Session
	gathered map[string][]byte
}

func (s overheard) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	answer, err := s.Session.Answer(ctx, task)
	if reply, ok := answer.(cluster.Encoded); ok {
		s.gathered[fmt.Sprint(task.Index, task.Kind, string(task.Common))] = reply.Data
	}
	return answer, err
}

// What a site says outside sums must not change when its rows are changed for others with the same levels.
func TestMaskedSitesGatherNothingButNames(t *testing.T) {
	request := Request{Data: dataset.Options{Formula: "died ~ age + stays + ward + smoker + gappy", Missing: "mean"}, Model: glm.Options{Loss: glm.Binomial}}
	gathered := func(masked bool, skipped int) map[string][]byte {
		data, heard := wards(), map[string][]byte{}
		lines := strings.SplitAfter(string(data["site-1.csv"]), "\n")
		data["site-1.csv"] = []byte(strings.Join(slices.Delete(lines, 1, 1+skipped), ""))
		_, err := fitAtSites(t, data, request, masked, 3, func(s cluster.Session) cluster.Session { return overheard{s, heard} })
		if err != nil || len(heard) != 6 {
			t.Fatalf("%d replies, error %v", len(heard), err)
		}
		return heard
	}
	for _, masked := range []bool{true, false} {
		if same := reflect.DeepEqual(gathered(masked, 0), gathered(masked, 333)); same != masked {
			t.Errorf("masked: %v, and the replies are the same: %v", masked, same)
		}
	}
}
