package mps

import (
	"math"
	"slices"
	"strings"
)

// isBound reports whether a line starts with a type of bound and a set's name.
func (p *stochasticParser) isBound(fields []field) bool {
	_, isColumn := p.core.columns[fields[0].text]
	return len(fields) >= 4 && slices.Contains([]string{"UP", "LO", "FX"}, fields[0].keyword()) &&
		(!isColumn || p.core.rows[fields[1].text] == nil)
}

// readChanges reads a bound, or a column or set with one or two rows and their numbers.
func (p *stochasticParser) readChanges(fields []field) *syntaxError {
	if p.isBound(fields) && len(fields) == 4 {
		return p.readBound(fields[0].keyword(), fields[2], fields[3])
	}
	if len(fields) != 3 && len(fields) != 5 {
		return fields[0].errorf("a line of %s has %d fields: write a column or RHS, then one or two rows with a number each", p.section, len(fields))
	}
	for pair := range slices.Chunk(fields[1:], 2) {
		e, core, err := p.locate(fields[0], pair[0])
		if err == nil {
			err = p.change(e, core, pair[0], pair[1])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// locate returns the element that a column or set has in a row, and its value in the core.
func (p *stochasticParser) locate(owner, name field) (e element, core float64, err *syntaxError) {
	r, sets := p.core.rows[name.text], p.core.sets
	j, isColumn := p.core.columns[owner.text]
	switch {
	case r == nil:
		return e, 0, unknownRow(name)
	case r.kind == "N" && name.text != p.core.objective:
		return e, 0, name.errorf("row %s is neither the objective nor a constraint: remove this entry", name)
	case r.kind != "N" && !p.secondRow[r.index]:
		return e, 0, name.errorf("row %s is in the first stage, which cannot be random: check the time file", name)
	case isColumn && r.kind == "N":
		return element{coefficient, r, j}, p.core.program.Variables[j].Cost, nil
	case isColumn:
		return element{coefficient, r, j}, p.coefficients[[2]int{r.index, j}], nil
	case owner.text == sets["RHS"]:
	case owner.text == sets["RANGES"] && r.kind != "N" && !math.IsInf(r.rightSide, 0):
		return element{kind: span, row: r}, r.span, nil
	case !strings.HasPrefix(owner.keyword(), "RHS") && owner.keyword() != "RIGHT":
		return e, 0, owner.errorf("%s is neither a column of the core file nor its right-hand side: check the spelling, or write RHS", owner)
	}
	return element{kind: rightSide, row: r}, r.rightSide, nil
}

func (p *stochasticParser) readBound(kind string, name, number field) *syntaxError {
	j, err := p.core.column(name)
	if err != nil {
		return err
	}
	if !p.secondColumn[j] {
		return name.errorf("variable %s is in the first stage, so its bounds cannot be random: check the time file", name)
	}
	v := p.core.program.Variables[j]
	if kind != "UP" {
		err = p.change(element{kind: lowerBound, column: j}, v.Lower, name, number)
	}
	if kind != "LO" && err == nil {
		err = p.change(element{kind: upperBound, column: j}, v.Upper, name, number)
	}
	return err
}

// change gives an element a value in the current outcome.
func (p *stochasticParser) change(e element, core float64, name, number field) *syntaxError {
	value, err := number.coefficient()
	if err != nil {
		return err
	}
	switch p.operation {
	case "ADD":
		value += core
	case "MULTIPLY":
		value *= core
	}
	if e.kind == upperBound && value >= infinity || e.kind == lowerBound && value <= -infinity {
		value = math.Copysign(math.Inf(1), value)
	} else if !(math.Abs(value) < infinity) {
		return number.errorf("this makes the entry %g: keep it below 1e20 in size", value)
	}
	if other := p.owner[e]; other != nil && other != p.current {
		return name.errorf("this entry of %s is already random, from line %d on: give it one distribution", name, other.line)
	}
	if line := p.givenOn[e]; line != 0 {
		return name.errorf("line %d already gave this entry of %s: remove one", line, name)
	}
	p.owner[e], p.givenOn[e] = p.current, p.line
	p.outcome.changes = append(p.outcome.changes, change{e, value})
	return nil
}
