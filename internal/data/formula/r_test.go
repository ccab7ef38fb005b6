package formula

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var chosenFormulas = []string{
	"y ~ .", "log(y) ~ . - time + a:x", "y ~ (. - time - z)^2", "y ~ a * b * x - 1", "y ~ a/x", "y ~ (a + b)/x", "y ~ x %in% a",
	"y ~ 0 + x + a:z + b", "y ~ a:b", "y ~ -1 + ok + a", "y ~ ok:x", "y ~ k + factor(k):x + log(k)", "y ~ x - 1 + 1",
	"y ~ I(x^2) + I(-x^2/2 + 2^-x) + log1p(x) + sqrt(x):exp(z/9) + offset(log(x))", "y ~ I(z > 0) * x + I(ok * 3) + pmin(abs(z), 4) + log10(x)",
	"y ~ poly(x, 3) * a", "y ~ poly(time, degree = 5)", "y ~ poly(z, 2, raw = TRUE):poly(x, 2) + poly(x, 1)",
	"y ~ bs(x)", "y ~ bs(z, df = 7):b", "y ~ bs(log(x), knots = c(0.5, -0.5), degree = 2)", "y ~ bs(z, df = 3, degree = 1)", "y ~ bs(z, knots = c(1, 1, 2))",
	"y ~ ns(x)", "y ~ ns(z, 2) + ns(x, df = 6)", "y ~ ns(time, df = 4)", "y ~ ns(z, knots = c(-2, 0, 3)) * ns(x, 2)",
	"y ~ ns(z, df = 4, Boundary.knots = c(-5, 6)) + bs(x, df = 5, Boundary.knots = c(0.3, 3))",
}

func randomTerms(rng *rand.Rand, depth int) string {
	if depth == 0 {
		return []string{"x", "z", "a", "b", "factor(k)", "ok", "poly(x, 2)"}[rng.IntN(7)]
	}
	left, right := randomTerms(rng, depth-1), randomTerms(rng, rng.IntN(depth))
	return fmt.Sprintf([]string{"%s + %s", "%s:%s", "%s * %s", "(%s)/%s", "(%s + %s)^2", "(%s + %s)^3", "(%s):(%s)", "(a + %s - %s + z)"}[rng.IntN(8)], left, right)
}

// modelMatrices asks R for each formula's column names and values.
func modelMatrices(t *testing.T, formulas []string, rows [][]float64) []string {
	t.Helper()
	if _, err := exec.LookPath("Rscript"); err != nil {
		t.Skip("needs Rscript")
	}
	table := "y,x,z,time,a,b,k,ok\n"
	for _, row := range rows {
		level := func(j int) string { return testColumns[j].Levels[int(row[j])] }
		table += fmt.Sprintf("%v,%v,%v,%v,%s,%s,%s,%v\n", row[0], row[1], row[2], row[3], level(4), level(5), level(6), row[7])
	}
	script, _ := filepath.Abs("testdata/matrix.R")
	r := exec.CommandContext(t.Context(), "Rscript", script)
	r.Dir, r.Stderr = t.TempDir(), t.Output()
	for name, content := range map[string]string{"rows.csv": table, "formulas.txt": strings.Join(formulas, "\n") + "\n"} {
		if err := os.WriteFile(filepath.Join(r.Dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	output, err := r.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(string(output), "\n")
}

var inRsSpelling = strings.NewReplacer("ok=true", "okTRUE", "ok=false", "okFALSE", "k=", "factor(k)", "=true", "TRUE", "=false", "FALSE", " = ", " = ", "=", "")

func TestFeaturesAreThoseOfRsModelMatrix(t *testing.T) {
	formulas, rng := slices.Clone(chosenFormulas), rand.New(rand.NewPCG(1, 2))
	for i := range 150 {
		formulas = append(formulas, "y ~ "+randomTerms(rng, 1+i%3)+[]string{"", " - 1"}[i%2])
	}
	fitted := testRows(1, 60, 1)
	rows := append(slices.Clone(fitted), testRows(2, 10, 3)...)
	lines := modelMatrices(t, formulas, rows)
	for i, text := range formulas {
		m, err := settle(text, fitted, 1+i%7)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		if names := inRsSpelling.Replace(strings.Join(m.Features(), "\t")); names != lines[2*i] {
			t.Errorf("%s:\n got %s\nwant %s", text, names, lines[2*i])
			continue
		}
		inR := strings.Fields(lines[2*i+1])
		for k, x := range matrixOf(t, m, rows) {
			if want, _ := strconv.ParseFloat(inR[k], 64); !(math.Abs(x-want) <= 1e-8*max(math.Abs(want), 1)) {
				t.Errorf("%s: entry %d is %v, and in R %v", text, k, x, want)
				break
			}
		}
	}
}

func matrixOf(t *testing.T, m *Model, rows [][]float64) (matrix []float64) {
	t.Helper()
	program, err := m.Compile(testColumns)
	if err != nil {
		t.Fatal(err)
	}
	width, entries := m.Size()
	for _, row := range rows {
		features := make([]float64, width)
		index, value, ok := program.Row(row)
		if !ok || len(index) > entries || !slices.IsSorted(index) {
			t.Fatalf("%s: a row has the features %v", m.Text, index)
		}
		for k, j := range index {
			features[j] = value[k]
		}
		matrix = append(matrix, features...)
	}
	return matrix
}
