// Extensive writes the extensive form of a linear two-stage SMPS program as one MPS file, for
// solvers that know nothing of blocks.
//
//	go run ./bench/extensive storm.cor > storm.mps
package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "extensive:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("name one core file, with its .tim and .sto beside it")
	}
	var files []mps.File
	for _, extension := range []string{".cor", ".tim", ".sto"} {
		name := strings.TrimSuffix(args[0], ".cor") + extension
		content, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		files = append(files, mps.File{Name: name, Content: bytes.NewReader(content)})
	}
	program, err := mps.ReadTwoStage(files[0], files[1], files[2], mps.Options{})
	if err != nil {
		return err
	}
	whole := extensiveForm{shared: map[string]int{}}
	whole.add(program.FirstStage(), program.IsFirstStage)
	for k := range program.Scenarios() {
		_, scenario := program.Scenario(k)
		if len(scenario.Q) > 0 || scenario.Maximize || scenario.Constant != 0 {
			return errors.New("only a linear objective that is minimised, with no constant, can be written")
		}
		whole.add(scenario, program.IsFirstStage)
	}
	out := bufio.NewWriter(os.Stdout)
	whole.write(out)
	return out.Flush()
}

type extensiveForm struct {
	variables   []solver.Variable
	columns     [][]solver.Entry
	constraints []solver.Constraint
	shared      map[string]int
}

func (e *extensiveForm) add(block *solver.Program, isShared func(string) bool) {
	places := make([]int, len(block.Variables))
	for j, v := range block.Variables {
		if place, known := e.shared[v.Name]; known {
			places[j] = place
			e.variables[place].Cost += v.Cost
			continue
		}
		if places[j] = len(e.variables); isShared(v.Name) {
			e.shared[v.Name] = places[j]
		}
		e.variables, e.columns = append(e.variables, v), append(e.columns, nil)
	}
	for _, entry := range block.A {
		entry.Row += len(e.constraints)
		e.columns[places[entry.Column]] = append(e.columns[places[entry.Column]], entry)
	}
	e.constraints = append(e.constraints, block.Constraints...)
}

func (e *extensiveForm) write(w io.Writer) {
	var rightSides, ranges, bounds bytes.Buffer
	fmt.Fprint(w, "NAME extensive\nROWS\n N cost\n")
	for i, c := range e.constraints {
		kind, side := "G", c.Lower
		switch {
		case c.Lower == c.Upper:
			kind = "E"
		case math.IsInf(c.Lower, 0):
			kind, side = "L", c.Upper
		case !math.IsInf(c.Upper, 0):
			fmt.Fprintf(&ranges, " range r%d %v\n", i, c.Upper-c.Lower)
		}
		fmt.Fprintf(w, " %s r%d\n", kind, i)
		fmt.Fprintf(&rightSides, " rhs r%d %v\n", i, side)
	}
	fmt.Fprint(w, "COLUMNS\n")
	for j, v := range e.variables {
		fmt.Fprintf(w, " x%d cost %v\n", j, v.Cost)
		for _, entry := range e.columns[j] {
			fmt.Fprintf(w, " x%d r%d %v\n", j, entry.Row, entry.Value)
		}
		if v.Lower != 0 || !math.IsInf(v.Upper, 1) {
			fmt.Fprintf(&bounds, " LO bound x%d %v\n UP bound x%d %v\n", j, max(v.Lower, -1e30), j, min(v.Upper, 1e30))
		}
	}
	fmt.Fprintf(w, "RHS\n%sRANGES\n%sBOUNDS\n%sENDATA\n", &rightSides, &ranges, &bounds)
}
