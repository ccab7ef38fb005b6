package mps

import (
	"slices"
	"strings"
)

// stages says which of a core file's variables and constraints belong to the second stage.
type stages struct{ secondColumn, secondRow []bool }

// timeParser reads an SMPS time file. That either names the first column and row of each
// period, or lists the periods and then gives every row's and column's.
type timeParser struct {
	lines
	core    *parser
	periods []string
	stages
	// explicit is set once the periods have been listed by name alone, and placed counts the
	// rows and columns that have since been given one.
	explicit bool
	placed   map[[2]string]bool
}

func parseTime(text string, split splitter, core *parser) (stages, *syntaxError) {
	p := &timeParser{
		lines: lines{split: split, isName: core.declares}, core: core, placed: map[[2]string]bool{},
		stages: stages{make([]bool, len(core.program.Variables)), make([]bool, len(core.program.Constraints))},
	}
	if err := p.scan(text, p.readLine); err != nil {
		return p.stages, err
	}
	return p.stages, late(p.finish())
}

func (p *timeParser) readLine(words []field) *syntaxError {
	first := words[0]
	switch keyword := first.keyword(); {
	case (keyword == "TIME" || keyword == "NAME") && p.section == "":
		p.section = "TIME"
	case keyword == "PERIODS" && len(words) <= 2, (keyword == "ROWS" || keyword == "COLUMNS") && len(words) == 1:
		p.section = keyword
	case p.section == "PERIODS":
		return p.readData(p.readPeriod)
	case p.section == "ROWS" || p.section == "COLUMNS":
		return p.readData(p.readMember)
	default:
		return first.errorf("%s is not a section of a time file: write TIME, PERIODS and ENDATA", first)
	}
	return nil
}

func (p *timeParser) readPeriod(fields []field) *syntaxError {
	name := fields[len(fields)-1]
	if len(fields) != 1 && len(fields) != 3 || len(p.periods) > 0 && p.explicit != (len(fields) == 1) {
		return fields[0].errorf("a line of PERIODS has %d fields: write a period's first column, its first row and its name", len(fields))
	}
	if p.periods = append(p.periods, name.text); len(p.periods) > 2 {
		return name.errorf("period %s is a third stage: only two-stage programs can be solved, so merge the later periods or write the extensive form", name)
	}
	if p.explicit = len(fields) == 1; p.explicit {
		return nil
	}
	column, err := p.core.column(fields[0])
	if err != nil {
		return err
	}
	r := p.core.rows[fields[1].text]
	switch {
	case r == nil:
		return unknownRow(fields[1])
	case len(p.periods) == 1 && column > 0:
		return fields[0].errorf("the first period starts at %s: start it at the core file's first column, %.60q", fields[0], p.core.program.Variables[0].Name)
	case len(p.periods) == 2:
		for j := range p.secondColumn {
			p.secondColumn[j] = j >= column
		}
		for i := range p.secondRow {
			p.secondRow[i] = i >= r.index
		}
	}
	return nil
}

func unknownRow(name field) *syntaxError {
	return name.errorf("unknown row %s: check the spelling against the core file's ROWS", name)
}

// readMember reads a row's or a column's period.
func (p *timeParser) readMember(fields []field) *syntaxError {
	if len(fields) != 2 || !p.explicit {
		return fields[0].errorf("a line of %s must have a name and one of the periods that PERIODS lists", p.section)
	}
	name, period := fields[0], slices.Index(p.periods, fields[1].text)
	if period < 0 {
		return fields[1].errorf("unknown period %s: write %s", fields[1], strings.Join(p.periods, " or "))
	}
	if p.section == "COLUMNS" {
		j, err := p.core.column(name)
		if err == nil {
			p.secondColumn[j], p.placed[[2]string{p.section, name.text}] = period == 1, true
		}
		return err
	}
	r := p.core.rows[name.text]
	if r == nil {
		return unknownRow(name)
	}
	if r.kind != "N" {
		p.secondRow[r.index], p.placed[[2]string{p.section, name.text}] = period == 1, true
	}
	return nil
}

func (p *timeParser) finish() *syntaxError {
	core := &p.core.program
	switch missing := len(p.secondColumn) + len(p.secondRow) - len(p.placed); {
	case len(p.periods) != 2:
		return p.atEnd("the file does not have two periods: list both under PERIODS")
	case p.explicit && missing > 0:
		return p.atEnd("%d rows and columns have no period: list all under ROWS and COLUMNS", missing)
	case !slices.Contains(p.secondColumn, false):
		return p.atEnd("the first period has no columns: start the second at a later one")
	}
	for _, e := range core.A {
		if p.secondColumn[e.Column] && !p.secondRow[e.Row] && e.Value != 0 {
			return p.atEnd("first-stage row %.60q has the second-stage column %.60q: check where the second period starts",
				core.Constraints[e.Row].Name, core.Variables[e.Column].Name)
		}
	}
	return nil
}
