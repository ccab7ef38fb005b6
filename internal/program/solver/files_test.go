package solver_test

import (
	"math"
	"testing"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
)

// The files are synthetic, and their optima are HiGHS's.
func TestUnevenFiles(t *testing.T) {
	for file, optimum := range map[string]float64{"far-optimum.mps": -112071149.866, "rare-scenarios.mps": 612.5001331} {
		program, _, err := mps.ReadFile("testdata/" + file)
		if err != nil {
			t.Fatal(err)
		}
		s, err := solver.Solve(t.Context(), program, halpern.Settings{MaxIterations: 1000})
		if err != nil || s.Status != halpern.Optimal || math.Abs(s.Objective/optimum-1) > 1e-9 {
			t.Errorf("%s: ended %v at %v with error %v, want %v", file, s.Status, s.Objective, err, optimum)
		}
	}
}
