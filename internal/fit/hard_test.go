package fit

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

// hardFit is a file that the first release got wrong, with the values that R or SciPy give.
type hardFit struct {
	file, flags         string
	objective, nullLoss float64
	// coefficients has each output's, by feature. They and the intercept must be within accuracy.
	coefficients map[string][]float64
	intercept    float64
	accuracy     float64
	rounds       int
	aliased      []string
	note         string
}

var hardFits = []hardFit{
	{file: "faults/ids-and-times.csv.gz", flags: "--categorical id", objective: 0.0831539, coefficients: map[string][]float64{"end": {0.01665}}, accuracy: 1e-5, rounds: 60},
	{file: "faults/timestamps-ns.csv", objective: 0.1279244, note: `"start" and "end" are collinear`},
	{file: "faults/timestamps-ms.csv", objective: 0.1219669},
	{file: "faults/ids-and-years.csv.gz", flags: "--categorical id", objective: 0.3248685, coefficients: map[string][]float64{"year2": {0.06184}}, accuracy: 1e-5, rounds: 60},
	{file: "faults/zip-codes.csv.gz", flags: "--loss poisson --offset e --categorical zip", objective: 0.21475075, rounds: 200, note: `separation by "zip=`},
	{
		file: "data/tables/course_ratings.csv", flags: "--categorical s,d,studage,lectage --drop dept", objective: 0.652693669,
		coefficients: map[string][]float64{"service": {-0.0547898}, "studage=4": {0}}, accuracy: 1e-7, rounds: 60, aliased: []string{"studage=4", "studage=6", "studage=8"},
	},
	{file: "faults/outliers.csv", flags: "--loss quantile", coefficients: map[string][]float64{"x0": {0.01954}, "x1": {-0.01025}, "x2": {0.00580}}, intercept: 0.10034, accuracy: 1e-5},
	{file: "faults/quasi-separated.csv", flags: "--loss poisson", note: `separation by "b":`},
	{file: "faults/three-classes.csv", flags: "--loss multinomial", coefficients: map[string][]float64{"x0": {1.4159, -0.6374, -0.7785}}, accuracy: 1e-3},
	{file: "faults/raw-exposure.csv", flags: "--loss poisson --offset e", nullLoss: 172.2379},
}

func TestHardFitsGiveTheirRightValues(t *testing.T) {
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" || testing.Short() {
		t.Skip("set KEDGE_TESTDATA to the folder of reference data to run this test, which is not short")
	}
	for _, hard := range hardFits {
		name := filepath.Base(hard.file)
		t.Run(name, func(t *testing.T) {
			for _, shards := range []int{1, 5} {
				request := parseFlags(t, hard.flags+" --label y")
				model, err := Run(newCluster(t, source.Memory{name: readFile(t, filepath.Join(root, hard.file))}, request, shards), request)
				if err != nil {
					t.Fatal(err)
				}
				hard.check(t, model)
			}
		})
	}
}

func (hard hardFit) check(t *testing.T, model *glm.Model) {
	t.Helper()
	notes := strings.Join(model.Notes, "\n")
	t.Logf("%d shards: %d rounds, objective %.10g, gap %.1e", model.Shards, model.Rounds, model.Objective, model.Gap)
	if model.Status != consensus.Optimal || !model.Certified || hard.rounds > 0 && model.Rounds > hard.rounds {
		t.Errorf("%s after %d rounds, and certified is %v", model.Status, model.Rounds, model.Certified)
	}
	near := func(what string, got, want, accuracy float64) {
		if !(math.Abs(got-want) <= accuracy) {
			t.Errorf("%s is %.10g, want %.10g", what, got, want)
		}
	}
	if hard.objective > 0 {
		near("the objective", model.Objective, hard.objective, consensus.DefaultTolerance*hard.objective)
	}
	if hard.nullLoss > 0 {
		near("the null loss", model.NullLoss, hard.nullLoss, 1e-4)
	}
	if hard.intercept != 0 {
		near("the intercept", model.Intercepts[0], hard.intercept, hard.accuracy)
	}
	for feature, outputs := range hard.coefficients {
		for c, want := range outputs {
			near(feature, model.Coefficients[c][slices.Index(model.Features, feature)], want, hard.accuracy)
		}
	}
	if !slices.Equal(model.Aliased, hard.aliased) || !strings.Contains(notes, hard.note) {
		t.Errorf("the aliased features are %q, and the notes %q", model.Aliased, notes)
	}
}
