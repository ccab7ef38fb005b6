package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
)

// allowedError bounds |objective − reference| / (1 + |reference|) for a right answer.
const allowedError = 1e-4

// testCase is a program and its known answer.
type testCase struct {
	file, path string
	status     halpern.Status
	objective  float64
}

func readCases(folder string, match *regexp.Regexp) (cases []testCase, err error) {
	table, err := os.ReadFile(filepath.Join(folder, "reference", "programs.tsv"))
	if err != nil {
		return nil, fmt.Errorf("%w: set KEDGE_TESTDATA to the folder that holds reference/ and data/", err)
	}
	for i, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		file, rest, _ := strings.Cut(line, "\t")
		answer, _, _ := strings.Cut(rest, "\t")
		c := testCase{file: file, path: filepath.Join(folder, "data", file), status: halpern.Optimal}
		if answer == "infeasible" {
			c.status = halpern.Infeasible
		} else if c.objective, err = strconv.ParseFloat(answer, 64); err != nil {
			return nil, fmt.Errorf("programs.tsv, line %d: %w", i+2, err)
		}
		if match.MatchString(file) {
			cases = append(cases, c)
		}
	}
	if len(cases) == 0 {
		return nil, errors.New("no program in programs.tsv matches")
	}
	return cases, nil
}

// sweep holds what all solves have in common.
type sweep struct {
	cpuLimit          time.Duration // unlimited if zero
	iterations        int
	tolerance, factor float64
}

type outcome struct {
	status         halpern.Status
	iterations     int
	cpu            time.Duration
	objectiveError float64 // in the file's own units
	right          bool
}

func (o outcome) decided() bool {
	return o.status == halpern.Optimal || o.status == halpern.Infeasible || o.status == halpern.Unbounded
}

// solve counts reading the file against the limit, which is in CPU time so that other work on
// the machine does not change the outcome.
func (s sweep) solve(ctx context.Context, c testCase, schedule halpern.Schedule) (outcome, error) {
	began := cpuTime()
	program, _, err := mps.ReadFile(c.path)
	if err != nil {
		return outcome{}, err
	}
	scaleObjective(program, s.factor)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	solution, err := solver.Solve(ctx, program, halpern.Settings{
		Schedule: schedule, MaxIterations: s.iterations, Tolerance: s.tolerance,
		Record: func(halpern.Progress) {
			if s.cpuLimit > 0 && cpuTime()-began > s.cpuLimit {
				cancel()
			}
		},
	})
	if err != nil {
		return outcome{}, fmt.Errorf("%s: %w", c.file, err)
	}
	o := outcome{status: solution.Status, iterations: solution.Iterations, cpu: cpuTime() - began}
	if o.status == halpern.Interrupted {
		o.status = halpern.TimeLimit
	}
	if c.status == halpern.Optimal {
		o.objectiveError = math.Abs(solution.Objective/s.factor-c.objective) / (1 + math.Abs(c.objective))
	}
	o.right = o.status == c.status && o.objectiveError <= allowedError
	return o, nil
}

func scaleObjective(p *solver.Program, factor float64) {
	p.Constant *= factor
	for j := range p.Variables {
		p.Variables[j].Cost *= factor
	}
	for k := range p.Q {
		p.Q[k].Value *= factor
	}
}
