package mps

import (
	"math"
	"strings"

	"github.com/kedge/kedge/internal/program/solver"
)

func (p *parser) readColumn(fields []field) *syntaxError {
	if len(fields) != 3 && len(fields) != 5 {
		return fields[0].errorf("a line of COLUMNS has %d fields: write a variable, then one or two rows with a number each", len(fields))
	}
	unquoted := func(f field) string { return strings.Trim(f.keyword(), `'"`) }
	if p.rows[fields[1].text] == nil && unquoted(fields[1]) == "MARKER" {
		marker := unquoted(fields[2])
		if marker != "INTORG" && marker != "INTEND" {
			return fields[2].errorf("marker %s cannot be solved: remove it, since all variables must be continuous", fields[2])
		}
		p.integers = marker == "INTORG"
		return nil
	}
	if p.integers {
		return fields[0].errorf("variable %s is an integer, and only continuous programs can be solved: "+
			"remove the MARKER lines to solve the relaxation", fields[0])
	}
	j, known := p.columns[fields[0].text]
	if !known {
		j = len(p.columns)
		p.columns[fields[0].text] = j
		p.program.Variables = append(p.program.Variables, solver.Variable{Name: fields[0].text, Upper: math.Inf(1)})
	}
	return p.eachPair(fields[1:], j, func(r *row, name, number field) *syntaxError {
		value, err := number.coefficient()
		if name.text == p.objective {
			p.program.Variables[j].Cost = value
		} else if r.kind != "N" {
			p.program.A = append(p.program.A, solver.Entry{Row: r.index, Column: j, Value: value})
		}
		return err
	})
}

func (p *parser) column(name field) (int, *syntaxError) {
	j, known := p.columns[name.text]
	if !known {
		return 0, name.errorf("unknown variable %s: list it under COLUMNS, or check the spelling and the number of fields", name)
	}
	return j, nil
}

// discreteBounds says what the bound types that are not continuous make of a variable.
var discreteBounds = map[string]string{"BV": "binary", "LI": "an integer", "UI": "an integer", "SC": "semi-continuous", "SI": "semi-integer"}

// readBound reads a type, an optional set name, a variable and, for some types, a number.
func (p *parser) readBound(fields []field) *syntaxError {
	kind, rest := fields[0].keyword(), fields[1:]
	valued := kind == "UP" || kind == "LO" || kind == "FX"
	if !valued && kind != "FR" && kind != "MI" && kind != "PL" && discreteBounds[kind] == "" {
		return fields[0].errorf("%s is not a bound type: write UP, LO, FX, FR, MI or PL", fields[0])
	}
	if len(rest) == 0 || len(rest) > 3 || valued && len(rest) == 1 {
		return fields[0].errorf("a line of BOUNDS has %d fields: write a type, a set name, a variable and a number", len(fields))
	}
	if len(rest) == 3 || len(rest) == 2 && !valued && !p.isColumnAndNumber(rest) {
		if !p.inFirstSet(rest[0]) {
			return nil
		}
		rest = rest[1:]
	}
	j, err := p.column(rest[0])
	if err != nil {
		return err
	}
	if what := discreteBounds[kind]; what != "" {
		return rest[0].errorf("variable %s is %s, and only continuous programs can be solved: "+
			"replace %s by LO and UP to solve the relaxation", rest[0], what, kind)
	}
	if valued {
		return p.setBound(kind, j, rest[1])
	}
	if kind != "PL" {
		p.program.Variables[j].Lower, p.lowerGiven[j] = math.Inf(-1), true
	}
	if kind != "MI" {
		p.program.Variables[j].Upper = math.Inf(1)
	}
	return nil
}

// isColumnAndNumber tells "FR x 0" from "FR set x".
func (p *parser) isColumnAndNumber(fields []field) bool {
	_, firstKnown := p.columns[fields[0].text]
	_, secondKnown := p.columns[fields[1].text]
	return firstKnown && !secondKnown && fields[1].isNumber()
}

func (p *parser) setBound(kind string, j int, number field) *syntaxError {
	value, err := number.bound()
	if err != nil {
		return err
	}
	v := &p.program.Variables[j]
	if kind != "UP" {
		v.Lower, p.lowerGiven[j] = value, true
	}
	if kind != "LO" {
		v.Upper = value
	}
	if math.IsInf(v.Lower, 1) || math.IsInf(v.Upper, -1) {
		return number.errorf("no point can meet the infinite bound %s: write a number below 1e20 in size", number)
	}
	return nil
}

// freeNegativeVariables follows the convention that a negative upper bound removes the default
// lower bound of 0. Readers differ on this, hence the note.
func (p *parser) freeNegativeVariables() {
	for j := range p.program.Variables {
		if v := &p.program.Variables[j]; v.Upper < 0 && !p.lowerGiven[j] {
			v.Lower = math.Inf(-1)
			p.noteOnce("UP", "variables such as %.60q with a negative upper bound and no LO are taken to have no lower bound", v.Name)
		}
	}
}
