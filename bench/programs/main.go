// Programs solves a collection of linear and quadratic programs with known answers, and counts
// the right and wrong verdicts of each schedule. It exits with code 1 if any verdict is wrong.
//
//	KEDGE_TESTDATA=FOLDER go run ./bench/programs -schedules plain,anchored,auto
//
// The folder holds reference/programs.tsv, which gives each file under data/ with its optimal
// objective, or the word "infeasible".
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/halpern"
)

func main() {
	var s sweep
	schedules := flag.String("schedules", "auto", "the schedules to compare, separated by commas")
	match := flag.String("match", "", "solve only the files that match this regular expression")
	flag.DurationVar(&s.cpuLimit, "cpu", 10*time.Second, "the limit on each solve, in this process's CPU time")
	flag.IntVar(&s.iterations, "iterations", 0, "the limit on each solve, in iterations (default: the solver's)")
	flag.Float64Var(&s.tolerance, "tol", 0, "the solver's tolerance (default: the solver's)")
	flag.Float64Var(&s.factor, "factor", 1, "multiply each objective by this positive number")
	flag.Parse()
	if err := run(context.Background(), s, *schedules, *match); err != nil {
		fmt.Fprintln(os.Stderr, "programs:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, s sweep, schedules, match string) error {
	pattern, err := regexp.Compile(match)
	if err != nil {
		return fmt.Errorf("-match: %w", err)
	}
	var tallies []*tally
	for name := range strings.SplitSeq(schedules, ",") {
		t := &tally{solved: map[string]int{}, tried: map[string]int{}}
		if err := t.schedule.UnmarshalText([]byte(name)); err != nil {
			return err
		}
		tallies = append(tallies, t)
	}
	cases, err := readCases(os.Getenv("KEDGE_TESTDATA"), pattern)
	if err != nil {
		return err
	}
	const row = "%-32s %-17v %-15v %10v %7.2f %9.1e  %s\n"
	fmt.Printf("%-32s %-17s %-15s %10s %7s %9s\n", "file", "schedule", "status", "iterations", "CPU s", "error")
	for _, c := range cases {
		for _, t := range tallies {
			o, err := s.solve(ctx, c, t.schedule)
			if err != nil {
				return err
			}
			fmt.Printf(row, c.file, t.schedule, o.status, o.iterations, o.cpu.Seconds(), o.objectiveError, t.add(c, o))
		}
	}
	return summarise(tallies)
}

// tally counts one schedule's verdicts, by the programs' folders.
type tally struct {
	schedule      halpern.Schedule
	solved, tried map[string]int
	wrong         int
	cpu           time.Duration
}

// add counts an outcome and returns a remark on it.
func (t *tally) add(c testCase, o outcome) string {
	t.tried[path.Dir(c.file)]++
	t.cpu += o.cpu
	switch {
	case o.right:
		t.solved[path.Dir(c.file)]++
	case o.decided():
		t.wrong++
		return "WRONG"
	}
	return ""
}

func summarise(tallies []*tally) (err error) {
	fmt.Println()
	for _, t := range tallies {
		fmt.Printf("%-17v", t.schedule)
		for _, folder := range slices.Sorted(maps.Keys(t.tried)) {
			fmt.Printf(" %s %d/%d,", folder, t.solved[folder], t.tried[folder])
		}
		fmt.Printf(" wrong %d, CPU %.1f s\n", t.wrong, t.cpu.Seconds())
		if t.wrong > 0 {
			err = errors.New("some verdicts were wrong")
		}
	}
	return err
}
