package kedge_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge"
)

// Three synthetic years of weather share the decision of what to build.
func ExampleSolveFiles() {
	job := kedge.Job{Data: []string{"examples/blocks/years"}}
	solution, err := kedge.SolveFiles(context.Background(), job, kedge.SolveOptions{Shared: []string{"build_*"}, Average: true})
	if err != nil {
		log.Fatal(err)
	}
	run := solution.Best()
	solar, _ := run.Variables[0].Value("build_solar")
	fmt.Printf("%v: %d blocks cost %.1f, with %.0f of solar\n", run.Status, run.Blocks, *run.Objective, solar)
	// Output: optimal: 3 blocks cost 6683.3, with 200 of solar
}

func TestACoreFileAloneIsSolvedWithANote(t *testing.T) {
	folder := t.TempDir()
	solveWith := func(name string) (*kedge.Solution, error) {
		content, err := os.ReadFile("examples/blocks/" + name)
		if err := errors.Join(err, os.WriteFile(filepath.Join(folder, name), content, 0o644)); err != nil {
			t.Fatal(err)
		}
		return kedge.SolveFiles(t.Context(), kedge.Job{Data: []string{filepath.Join(folder, "grid.cor")}}, kedge.SolveOptions{})
	}
	const released = 5663.636364
	alone, err := solveWith("grid.cor")
	if err != nil || math.Abs(*alone.Best().Objective-released) > 1e-3 || !strings.Contains(fmt.Sprint(alone.Notes), "only the core") {
		t.Errorf("alone: got %+v and %v", alone, err)
	}
	if _, err := solveWith("grid.tim"); !errors.Is(err, kedge.ErrInput) || !strings.Contains(err.Error(), "grid.sto") {
		t.Errorf("with a time file only: got %v, want a refusal that names the other", err)
	}
}

var blockSeeds = flag.Int("block-seeds", 5, "how many seeds to simulate for each program in blocks")

func TestProgramsInBlocksSurviveSimulatedFaults(t *testing.T) {
	for data, shared := range map[string][]string{"examples/blocks/grid.cor": nil, "examples/blocks/years": {"build_*"}} {
		simulation := kedge.Simulation{Data: []string{data}, Runs: *blockSeeds}
		report, err := kedge.SimulateBlocks(t.Context(), simulation, kedge.SolveOptions{Shared: shared})
		if err != nil {
			t.Fatal(err)
		}
		if !report.Forecast.Optimal || report.Runs != *blockSeeds || report.Failed > 0 {
			t.Errorf("%s: seeds %v of %d failed: %q", data, report.FailedSeeds, report.Runs, report.Violations)
		}
	}
}
