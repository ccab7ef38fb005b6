package mps

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/program/solver"
)

// TwoStage is a stochastic program. Its blocks are the first stage's constraints and the
// scenarios, which share the first stage's variables. It is safe for concurrent use.
type TwoStage struct {
	// Notes are as in [Read].
	Notes []string

	core *parser
	stages
	distributions []*distribution
	// second is the core without the first stage's rows, and with an entry of A for every
	// random coefficient.
	second  solver.Program
	rowOf   []int          // in second, of each of the core's constraints
	entryOf map[[2]int]int // in second.A, by row and column
}

// ReadTwoStage reads the three files of an SMPS program.
func ReadTwoStage(core, time, stochastic File, options Options) (*TwoStage, error) {
	c, err := readProgram(core, options)
	if err != nil {
		return nil, err
	}
	s, err := readEitherForm(time, func(text string, split splitter) (stages, *syntaxError) { return parseTime(text, split, c) })
	if err != nil {
		return nil, err
	}
	random, err := readEitherForm(stochastic, func(text string, split splitter) (*stochasticParser, *syntaxError) {
		return parseStochastic(text, split, c, s)
	})
	if err != nil {
		return nil, err
	}
	t := &TwoStage{
		Notes: append(prefixed(core.Name, c.notes), prefixed(stochastic.Name, random.notes)...),
		core:  c, stages: s, distributions: random.distributions, entryOf: map[[2]int]int{},
	}
	t.second, t.rowOf = t.stage(true)
	for k, e := range t.second.A {
		t.entryOf[[2]int{e.Row, e.Column}] = k
	}
	for _, d := range t.distributions {
		for _, o := range d.outcomes {
			t.addEntries(o.changes)
		}
	}
	return t, nil
}

// stage returns the core with only one stage's constraints, and their new numbers.
func (t *TwoStage) stage(second bool) (p solver.Program, rowOf []int) {
	p, rowOf = t.core.program, make([]int, len(t.secondRow))
	p.Constraints, p.A = nil, nil
	for i, c := range t.core.program.Constraints {
		if t.secondRow[i] == second {
			rowOf[i], p.Constraints = len(p.Constraints), append(p.Constraints, c)
		}
	}
	for _, e := range t.core.program.A {
		if t.secondRow[e.Row] == second {
			p.A = append(p.A, solver.Entry{Row: rowOf[e.Row], Column: e.Column, Value: e.Value})
		}
	}
	return p, rowOf
}

func (t *TwoStage) addEntries(changes []change) {
	for _, c := range changes {
		if c.kind != coefficient || c.row.kind == "N" {
			continue
		}
		at := [2]int{t.rowOf[c.row.index], c.column}
		if _, present := t.entryOf[at]; !present {
			t.entryOf[at], t.second.A = len(t.second.A), append(t.second.A, solver.Entry{Row: at[0], Column: at[1]})
		}
	}
}

// IsFirstStage reports whether the variable of that name is one that all scenarios share.
func (t *TwoStage) IsFirstStage(name string) bool {
	j, known := t.core.columns[name]
	return known && !t.secondColumn[j]
}

// FirstStage returns the first stage's constraints. The scenarios carry the whole objective.
func (t *TwoStage) FirstStage() *solver.Program {
	p, _ := t.stage(false)
	p.Variables, p.Q, p.Constant = nil, nil, 0
	columnOf := make([]int, len(t.secondColumn))
	for j, v := range t.core.program.Variables {
		if !t.secondColumn[j] {
			v.Cost = 0
			columnOf[j], p.Variables = len(p.Variables), append(p.Variables, v)
		}
	}
	p.A = slices.DeleteFunc(p.A, func(e solver.Entry) bool { return e.Value == 0 })
	for k := range p.A {
		p.A[k].Column = columnOf[p.A[k].Column]
	}
	return &p
}

// Scenarios returns the number of scenarios.
func (t *TwoStage) Scenarios() int {
	count := 1
	for _, d := range t.distributions {
		count *= len(d.outcomes)
	}
	return count
}

// Scenario returns scenario number k, counted from 0, with its objective multiplied by its
// probability. In that order the last distribution changes fastest.
func (t *TwoStage) Scenario(k int) (name string, program *solver.Program) {
	p := t.second
	p.Variables, p.Constraints, p.A, p.Q = slices.Clone(p.Variables), slices.Clone(p.Constraints), slices.Clone(p.A), slices.Clone(p.Q)
	name = fmt.Sprint("scenario ", k+1)
	probability, rows := 1.0, map[*row]row{}
	for _, d := range slices.Backward(t.distributions) {
		o := d.outcomes[k%len(d.outcomes)]
		k /= len(d.outcomes)
		probability *= o.probability
		if o.name != "" && len(t.distributions) == 1 {
			name = "scenario " + o.name
		}
		var lineage []*outcome
		for ; o != nil; o = o.parent {
			lineage = append(lineage, o)
		}
		for _, o := range slices.Backward(lineage) {
			for _, c := range o.changes {
				t.apply(c, &p, rows)
			}
		}
	}
	p.Constant *= probability
	for j := range p.Variables {
		p.Variables[j].Cost *= probability
	}
	for e := range p.Q {
		p.Q[e].Value *= probability
	}
	return name, &p
}

// apply makes a change to p. rows has the rows that earlier changes have left unlike the core's.
func (t *TwoStage) apply(c change, p *solver.Program, rows map[*row]row) {
	switch {
	case c.kind == lowerBound:
		p.Variables[c.column].Lower = c.value
	case c.kind == upperBound:
		p.Variables[c.column].Upper = c.value
	case c.kind == coefficient && c.row.kind == "N":
		p.Variables[c.column].Cost = c.value
	case c.kind == coefficient:
		p.A[t.entryOf[[2]int{t.rowOf[c.row.index], c.column}]].Value = c.value
	case c.row.kind == "N":
		p.Constant = t.core.constant(c.value)
	default:
		r, changed := rows[c.row]
		if !changed {
			r = *c.row
		}
		if c.kind == span {
			r.span, r.ranged = c.value, true
		} else {
			r.rightSide = c.value
		}
		rows[c.row] = r
		constraint := &p.Constraints[t.rowOf[r.index]]
		constraint.Lower, constraint.Upper = r.bounds()
	}
}
