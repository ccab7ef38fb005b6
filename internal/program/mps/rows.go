package mps

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/program/solver"
)

// row gathers what ROWS, RHS and RANGES say of a row.
type row struct {
	kind      string // N, E, L or G
	number    int    // among all rows
	index     int    // among the constraints, unless the kind is N
	rightSide float64
	span      float64
	ranged    bool
}

func (r *row) bounds() (lower, upper float64) {
	width := math.Inf(1)
	if r.ranged || r.kind == "E" {
		width = math.Abs(r.span)
	}
	if r.kind == "L" || r.kind == "E" && r.span < 0 {
		return r.rightSide - width, r.rightSide
	}
	return r.rightSide, r.rightSide + width
}

func (p *parser) readRow(fields []field) *syntaxError {
	if len(fields) != 2 {
		return fields[0].errorf("a line of ROWS has %d fields: write a type and a name", len(fields))
	}
	kind, name := fields[0].keyword(), fields[1]
	if !slices.Contains([]string{"N", "E", "L", "G"}, kind) {
		return fields[0].errorf("%s is not a row type: write N, E, L or G", fields[0])
	}
	if p.rows[name.text] != nil {
		return name.errorf("row %s is declared twice: rename or remove one", name)
	}
	p.rows[name.text] = &row{kind: kind, number: len(p.rows), index: len(p.program.Constraints)}
	switch {
	case kind != "N":
		p.program.Constraints = append(p.program.Constraints, solver.Constraint{Name: name.text})
	case p.objective == "":
		p.objective = name.text
	case p.objective != name.text:
		p.noteOnce("N", "row %s and any further N rows are ignored: the objective is %.60q", name, p.objective)
	}
	return nil
}

func (p *parser) readRightSide(fields []field) *syntaxError {
	return p.readSet(fields, func(r *row, name, number field) (err *syntaxError) {
		if name.text == p.objective {
			r.rightSide, err = number.coefficient()
			p.program.Constant = p.constant(r.rightSide)
			if p.byGLPK && r.rightSide != 0 {
				p.noteOnce("constant", "GLPK wrote this file, so the objective's right-hand side is taken as its constant, and not as minus that")
			}
			return err
		}
		r.rightSide, err = number.bound()
		if lower, upper := r.bounds(); r.kind != "N" && (math.IsInf(lower, 1) || math.IsInf(upper, -1)) {
			return number.errorf("no point can meet the infinite bound %s of row %s: write a number below 1e20 in size", number, name)
		}
		return err
	})
}

func (p *parser) readRange(fields []field) *syntaxError {
	return p.readSet(fields, func(r *row, name, number field) (err *syntaxError) {
		if math.IsInf(r.rightSide, 0) {
			return name.errorf("row %s has an infinite right-hand side: make it finite, or remove the range", name)
		}
		r.ranged = true
		r.span, err = number.bound()
		return err
	})
}

// readSet reads a line of RHS or RANGES: an optional set name, then rows with their numbers.
func (p *parser) readSet(fields []field, store func(r *row, name, number field) *syntaxError) *syntaxError {
	if len(fields) < 2 || len(fields) > 5 {
		return fields[0].errorf("a line of %s has %d fields: write a set name, then one or two rows with a number each", p.section, len(fields))
	}
	if len(fields)%2 == 1 {
		if p.rows[fields[0].text] != nil && p.rows[fields[1].text] == nil {
			last := fields[len(fields)-1]
			return last.errorf("%s is left over: give each row one number", last)
		}
		if !p.inFirstSet(fields[0]) {
			return nil
		}
		fields = fields[1:]
	}
	return p.eachPair(fields, 0, store)
}

// eachPair visits pairs of a row and a number, which belong to the given column.
func (p *parser) eachPair(fields []field, column int, store func(r *row, name, number field) *syntaxError) *syntaxError {
	for pair := range slices.Chunk(fields, 2) {
		name, number := pair[0], pair[1]
		r := p.rows[name.text]
		if r == nil {
			return name.errorf("unknown row %s: declare it under ROWS, or check the spelling and the number of fields", name)
		}
		before := *r
		if err := store(r, name, number); err != nil {
			return err
		}
		// Some readers add a repeated coefficient and others replace it, but all agree on a
		// right-hand side or range that is given twice alike.
		if line := p.claim(place{p.section, r.number, column}); line != 0 && (p.section == "COLUMNS" || *r != before) {
			return name.errorf("line %d already gave this entry of row %s: remove one", line, name)
		}
	}
	return nil
}

// inFirstSet reports whether a line of RHS, RANGES or BOUNDS counts: a file may hold several
// named alternatives, and by convention the first is used.
func (p *parser) inFirstSet(set field) bool {
	if p.sets[p.section] == "" {
		p.sets[p.section] = set.text
	}
	if p.sets[p.section] != set.text {
		p.noteOnce(p.section, "%s set %s and any others are ignored: only the first, %.60q, is used", p.section, set, p.sets[p.section])
		return false
	}
	return true
}
