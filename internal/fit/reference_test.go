package fit

import (
	"cmp"
	"encoding/csv"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

// reference is a fit of public data whose optimal objective other solvers have found.
type reference struct {
	name, path string
	request    Request
	rows       int
	objective  float64
}

func references(t *testing.T, set string) (found []reference) {
	t.Helper()
	if testing.Short() {
		t.Skip("the reference fits are not short")
	}
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" {
		t.Skip("set KEDGE_TESTDATA to the folder of reference data to run this test")
	}
	table := csv.NewReader(strings.NewReader(string(readFile(t, filepath.Join(root, "reference", "fits.tsv")))))
	table.Comma = '\t'
	records, err := table.ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records {
		if record[0] != set {
			continue
		}
		r := reference{name: filepath.Base(record[1]), path: filepath.Join(root, "data", record[1]), request: parseFlags(t, record[2])}
		if _, err := fmt.Sscan(record[3]+" "+record[4], &r.rows, &r.objective); err != nil {
			t.Fatal(err)
		}
		found = append(found, r)
	}
	if len(found) == 0 {
		t.Fatalf("there are no %s references", set)
	}
	return found
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func parseFlags(t *testing.T, line string) (r Request) {
	t.Helper()
	flags := flag.NewFlagSet("fit", flag.ContinueOnError)
	for name, value := range map[string]*string{
		"label": &r.Data.Label, "weight": &r.Data.Weight, "offset": &r.Data.Offset, "missing": &r.Data.Missing, "loss": (*string)(&r.Model.Loss),
	} {
		flags.StringVar(value, name, "", "")
	}
	for name, value := range map[string]*float64{"l1": &r.Model.L1, "l2": &r.Model.L2, "quantile": &r.Model.Quantile, "huber-delta": &r.Model.HuberDelta} {
		flags.Float64Var(value, name, 0, "")
	}
	for name, value := range map[string]*bool{"no-standardize": &r.Model.NoStandardize, "no-intercept": &r.Model.NoIntercept, "nonnegative": &r.Model.Nonnegative} {
		flags.BoolVar(value, name, false, "")
	}
	for name, list := range map[string]*[]string{"drop": &r.Data.Drop, "categorical": &r.Data.Categorical} {
		flags.Func(name, "", func(value string) error { *list = strings.Split(value, ","); return nil })
	}
	if err := flags.Parse(strings.Fields(line)); err != nil {
		t.Fatal(err)
	}
	return r
}

// check fits the content and returns the number of rounds.
func (r reference) check(t *testing.T, content []byte, shards int) (rounds int) {
	t.Helper()
	t.Run(fmt.Sprintf("%s/%s/%d", r.name, cmp.Or(r.request.Model.Loss, glm.Squared), shards), func(t *testing.T) {
		model := optimum(t, source.Memory{r.name: content}, r.request, shards)
		excess := model.Objective/r.objective - 1
		t.Logf("%d rounds, error %.1e, gap %.1e", model.Rounds, excess, model.Gap)
		if math.Abs(excess) > 1e-6 || model.Rows != r.rows {
			t.Errorf("objective %.12g of %d rows, want %.12g of %d", model.Objective, model.Rows, r.objective, r.rows)
		}
		const referenceError = 1e-10
		if !model.Certified || model.Gap < excess-referenceError {
			t.Errorf("gap %g, certified %v, but the error is %g", model.Gap, model.Certified, excess)
		}
		if r.request.Solver.Method == consensus.ADMM && (model.Methods[consensus.ADMM] != model.Rounds || 3*model.AnchoredSteps < model.Rounds) {
			t.Errorf("the rounds went to %v, with %d anchored steps", model.Methods, model.AnchoredSteps)
		}
		rounds = model.Rounds
	})
	return rounds
}

func checkMedian(t *testing.T, rounds []int, most int) {
	t.Helper()
	slices.Sort(rounds)
	median := rounds[len(rounds)/2]
	t.Logf("rounds: median %d, most %d", median, slices.Max(rounds))
	if median > most {
		t.Errorf("the median is %d rounds, want at most %d", median, most)
	}
}

func TestCoreReferences(t *testing.T) {
	var rounds []int
	for _, r := range references(t, "core") {
		shardCounts := []int{1, 4, 16}
		if r.name == "spambase.data" {
			shardCounts = append(shardCounts, 32)
		}
		for _, shards := range shardCounts {
			rounds = append(rounds, r.check(t, readFile(t, r.path), shards))
		}
	}
	checkMedian(t, rounds, 20)
}

func TestCoreReferencesByTheAnchoredADMM(t *testing.T) {
	var rounds []int
	for _, r := range references(t, "core") {
		r.request.Solver.Method = consensus.ADMM
		for _, shards := range []int{4, 16} {
			rounds = append(rounds, r.check(t, readFile(t, r.path), shards))
		}
	}
	checkMedian(t, rounds, 40)
}

func TestTenFoldsShareTheirRounds(t *testing.T) {
	for _, r := range references(t, "core") {
		if r.name == "spambase.data" || r.name == "a9a" {
			r.request.Model.L1, r.request.Model.Path, r.request.Model.Folds = 0, 50, 10
			model := optimum(t, source.Memory{r.name: readFile(t, r.path)}, r.request, 2)
			if t.Logf("%s: %d rounds", r.name, model.Rounds); model.Rounds > 400 {
				t.Errorf("%s took %d rounds, want at most 400", r.name, model.Rounds)
			}
		}
	}
}

func TestCoreReferencesSortedByLabel(t *testing.T) {
	var rounds []int
	for _, r := range references(t, "core") {
		sorted := sortByLabel(string(readFile(t, r.path)), r.request.Data.Label)
		for _, shards := range []int{4, 16} {
			rounds = append(rounds, r.check(t, sorted, shards))
		}
	}
	checkMedian(t, rounds, 20)
}

func TestFullReferences(t *testing.T) {
	var rounds []int
	for _, r := range references(t, "full") {
		for _, shards := range []int{2, 8} {
			rounds = append(rounds, r.check(t, readFile(t, r.path), shards))
		}
	}
	checkMedian(t, rounds, 100)
}

// sortByLabel sorts the lines of a table with that label, or of LIBSVM data with none.
func sortByLabel(content, label string) []byte {
	lines := strings.FieldsFunc(content, func(r rune) bool { return r == '\n' || r == '\r' })
	rows, separator, column := lines, " ", 0
	if label != "" {
		separator = string(slices.MaxFunc([]rune(",;\t"), func(a, b rune) int {
			return strings.Count(lines[1], string(a)) - strings.Count(lines[1], string(b))
		}))
		rows, column = lines[1:], slices.Index(strings.Split(strings.ReplaceAll(lines[0], `"`, ""), separator), label)
	}
	type keyed struct {
		number     float64
		text, line string
	}
	keys := make([]keyed, len(rows))
	for i, line := range rows {
		text := strings.Split(line, separator)[column]
		number, _ := strconv.ParseFloat(text, 64)
		keys[i] = keyed{number, text, line}
	}
	slices.SortStableFunc(keys, func(a, b keyed) int { return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.text, b.text)) })
	for i := range keys {
		rows[i] = keys[i].line
	}
	return []byte(strings.Join(lines, "\n") + "\n")
}
