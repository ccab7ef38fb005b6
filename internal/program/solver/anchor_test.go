package solver_test

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
)

type solveFunc func(context.Context, *solver.Program, halpern.Settings) (*solver.Solution, error)

// BenchmarkAnchor separates what Auto owes to the anchor from what it owes to its metric.
func BenchmarkAnchor(b *testing.B) {
	if os.Getenv("KEDGE_TESTDATA") == "" {
		b.Skip("set KEDGE_TESTDATA to the folder that holds data/lp and data/qp")
	}
	for _, set := range []string{"lp", "qp"} {
		files, err := filepath.Glob(filepath.Join(os.Getenv("KEDGE_TESTDATA"), "data", set, "*"))
		if err != nil || len(files) == 0 {
			b.Fatalf("no programs in data/%s: %v", set, err)
		}
		b.Run(set+"/anchored", func(b *testing.B) { countIterations(b, files, solver.Solve) })
		b.Run(set+"/unanchored", func(b *testing.B) { countIterations(b, files, solver.SolveUnanchored) })
	}
}

func countIterations(b *testing.B, files []string, solve solveFunc) {
	for b.Loop() {
		var solved, logSum float64
		for _, file := range files {
			program, _, err := mps.ReadFile(file)
			if err != nil {
				b.Fatal(err)
			}
			solution, err := solve(b.Context(), program, halpern.Settings{MaxIterations: 20_000})
			if err != nil {
				b.Fatal(err)
			}
			if solution.Status == halpern.Optimal {
				solved++
			}
			logSum += math.Log(float64(max(solution.Iterations, 1)))
		}
		b.ReportMetric(solved, "solved")
		b.ReportMetric(math.Exp(logSum/float64(len(files))), "geomean-iterations")
	}
}
