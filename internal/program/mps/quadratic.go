package mps

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/program/solver"
)

// fullEntry is an entry of QMATRIX off the diagonal, and where the file gave it.
type fullEntry struct {
	solver.Entry
	line int
	name field
}

// readQuadratic reads a line of QUADOBJ, which lists one triangle of Q, or QMATRIX, which lists both.
func (p *parser) readQuadratic(fields []field) *syntaxError {
	if len(fields) != 3 && len(fields) != 5 {
		return fields[0].errorf("a line of %s has %d fields: write two variables and a number", p.section, len(fields))
	}
	i, err := p.column(fields[0])
	if err != nil {
		return err
	}
	for pair := range slices.Chunk(fields[1:], 2) {
		if err := p.addQuadratic(i, pair[0], pair[1]); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) addQuadratic(i int, name, number field) *syntaxError {
	j, err := p.column(name)
	if err != nil {
		return err
	}
	value, err := number.coefficient()
	if err != nil {
		return err
	}
	entry, full := solver.Entry{Row: i, Column: j, Value: value}, p.section == "QMATRIX"
	if line := p.claim(place{"Q", i, j}); line != 0 {
		return name.errorf("line %d already gave this entry of Q: remove one, or use QMATRIX to list both triangles", line)
	}
	if !full {
		p.claim(place{"Q", j, i})
	} else if i != j {
		p.fullEntries = append(p.fullEntries, fullEntry{entry, p.line, name})
	}
	if !full || i <= j {
		p.program.Q = append(p.program.Q, entry)
	}
	return nil
}

// checkSymmetry catches a single triangle under QMATRIX, which could mean two different objectives.
func (p *parser) checkSymmetry() *syntaxError {
	const rounding = 1e-9
	values := make(map[[2]int]float64, len(p.fullEntries))
	for _, e := range p.fullEntries {
		values[[2]int{e.Row, e.Column}] = e.Value
	}
	for _, e := range p.fullEntries {
		if mirror := values[[2]int{e.Column, e.Row}]; math.Abs(mirror-e.Value) > rounding*math.Abs(e.Value) {
			err := e.name.errorf("QMATRIX has %g here but %g across the diagonal: make them equal, or use QUADOBJ to list one triangle", e.Value, mirror)
			err.line = e.line
			return err
		}
	}
	return nil
}
