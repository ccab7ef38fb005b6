package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/kedge/kedge/internal/atomicfile"
)

const (
	// referenceFactor takes a job's first solver from its usual tolerance to the reference's.
	referenceFactor = 1e-4
	// A solver that costs this many times its tool's best is dropped. Closer rivals are all
	// timed, since tuning may have run on a busy machine.
	rivalFactor = 1.5
	// maxRungs is how far the search goes from its first tolerance, in half decades.
	maxRungs = 12
)

// tuning is what is remembered about a job's peers.
type tuning struct {
	Reference evaluation
	Trials    []trial // each solver at its loosest sufficient tolerance, or else its most accurate
}

// trial is one run of a solver.
type trial struct {
	solver
	Error      float64
	CPUSeconds float64
}

func (t trial) accurate() bool { return t.Error <= accuracy }

// contenders returns the solvers worth timing: each tool's best, and its close rivals.
func (t tuning) contenders() []solver {
	var solvers []solver
	for _, candidate := range t.Trials {
		if candidate.CPUSeconds <= t.budget(candidate.Tool) {
			solvers = append(solvers, candidate.solver)
		}
	}
	return solvers
}

// budget returns the CPU time beyond which a solver is no rival to the best of its tool.
func (t tuning) budget(of tool) float64 {
	best := math.Inf(1)
	for _, other := range t.Trials {
		if other.Tool == of && other.accurate() {
			best = min(best, other.CPUSeconds)
		}
	}
	return rivalFactor * best
}

// tune returns a job's tuning from the cache, or else searches for it. When peers are skipped
// and none is cached, it is empty.
func (b *bench) tune(ctx context.Context, j job) (tuning, error) {
	digest := sha256.Sum256(fmt.Appendf(nil, "%v %q %#v", filepath.Base(j.File), j.flags(), j.solvers))
	path := filepath.Join(b.cache, fmt.Sprintf("%s-%x.json", j.name, digest[:6]))
	var t tuning
	if saved, err := os.ReadFile(path); err == nil && json.Unmarshal(saved, &t) == nil {
		return t, nil
	}
	if b.skipPeers {
		return tuning{}, nil
	}
	t, err := b.search(ctx, j)
	if err != nil {
		return tuning{}, err
	}
	return t, atomicfile.Write(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(t) })
}

func (b *bench) search(ctx context.Context, j job) (t tuning, err error) {
	if err := j.eachRow(featureNames{}, func(row) { t.Reference.Rows++ }); err != nil {
		return t, err
	}
	solve := func(s solver) (evaluation, cost, error) {
		answer, err := b.runPeer(ctx, j.problem, t.Reference.Rows, s)
		if err != nil {
			return evaluation{}, cost{}, err
		}
		value, err := j.evaluate(answer.model)
		log.Printf("%v: tuning %v at %g: objective %.12g, %.1f s of CPU", j, s, s.Tolerance, value.Objective, answer.cpuSeconds)
		return value, answer.cost, err
	}
	strict := j.solvers[0]
	strict.Tolerance *= referenceFactor
	if t.Reference, _, err = solve(strict); err != nil {
		return t, err
	}
	for _, s := range j.solvers {
		found, err := climb(s, t.budget(s.Tool), func(s solver) (trial, error) {
			value, used, err := solve(s)
			return trial{s, excess(value.Objective, t.Reference.Objective), used.cpuSeconds}, err
		})
		if err != nil {
			return t, err
		}
		t.Trials = append(t.Trials, found)
	}
	return t, nil
}

// climb walks a ladder of tolerances, half a decade apart, to the loosest that is accurate.
// It gives up tightening once a run exceeds the budget, and returns the most accurate one.
func climb(start solver, budget float64, try func(solver) (trial, error)) (trial, error) {
	best, err := try(start)
	if err != nil || start.Tolerance == exact {
		return best, err
	}
	loosening := best.accurate()
	for range maxRungs {
		if !loosening && (best.accurate() || best.CPUSeconds > budget) {
			break
		}
		start.Tolerance = nextRung(start.Tolerance, loosening)
		next, err := try(start)
		if err != nil || loosening && !next.accurate() {
			return best, err
		}
		if loosening || next.Error < best.Error {
			best = next
		}
	}
	return best, nil
}

// nextRung steps along …, 0.1, 0.3, 1, 3, 10, ….
func nextRung(tolerance float64, looser bool) float64 {
	factor := math.Sqrt(10)
	if !looser {
		factor = 1 / factor
	}
	rung := math.Pow(10, math.Round(2*math.Log10(tolerance*factor))/2)
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(rung, 'e', 0, 64), 64)
	return rounded
}
