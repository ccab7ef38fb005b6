package main

import (
	"os"
	"regexp"
	"testing"

	"github.com/kedge/kedge/halpern"
)

// The ceilings are about three times the usual counts, which vary with rounding.
func TestQuickSubset(t *testing.T) {
	folder := os.Getenv("KEDGE_TESTDATA")
	if folder == "" {
		t.Skip("set KEDGE_TESTDATA to the folder that holds reference/programs.tsv and data/")
	}
	for name, ceiling := range map[string]int{
		"afiro": 300, "boeing2": 800, "e226": 1200, "forplan": 4000, "israel": 1800, "share1b": 2000, "stocfor1": 1000,
		"CVXQP3_S": 300, "DUALC1": 600, "HS51": 150, "QPCBOEI1": 1000, "QSCAGR7": 1000, "S268": 300, "VALUES": 600,
		"bgprtr": 500, "ex72a": 500, "galenet": 200, "itest6": 200, "refinery": 2000,
	} {
		t.Run(name, func(t *testing.T) {
			cases, err := readCases(folder, regexp.MustCompile("/"+name+`\.`))
			if err != nil {
				t.Fatal(err)
			}
			for _, factor := range []float64{1, 1e-6, 1e6} {
				o, err := sweep{iterations: ceiling, factor: factor}.solve(t.Context(), cases[0], halpern.Auto)
				if err != nil || !o.right {
					t.Errorf("objective times %g: %+v, error %v", factor, o, err)
				}
			}
		})
	}
}

func TestWrongVerdictsAreCounted(t *testing.T) {
	const file = "../../internal/program/mps/testdata/fixed.mps" // whose optimum is 2
	counts := &tally{solved: map[string]int{}, tried: map[string]int{}}
	for _, c := range []testCase{
		{path: file, status: halpern.Optimal, objective: 2},
		{path: file, status: halpern.Optimal, objective: 2.001},
		{path: file, status: halpern.Infeasible},
	} {
		o, err := sweep{factor: 10}.solve(t.Context(), c, halpern.Auto)
		if err != nil {
			t.Fatal(err)
		}
		counts.add(c, o)
	}
	if counts.solved["."] != 1 || counts.wrong != 2 {
		t.Errorf("got %+v, want one solved and two wrong", counts)
	}
}
