package mps

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	// maxScenarios is the most scenarios that a stochastic program may have.
	maxScenarios = 1_000_000
	// Probabilities whose sum is off by more than roundedSum get a note, and by more than
	// wrongSum are refused.
	roundedSum = 1e-5
	wrongSum   = 0.01
)

// element is a number of the core file that may be random.
type element struct {
	kind   elementKind
	row    *row // nil for a bound
	column int
}

type elementKind int

const (
	coefficient elementKind = iota // of A, or in the objective's row a cost
	rightSide
	span
	lowerBound
	upperBound
)

// change gives an element a value.
type change struct {
	element
	value float64
}

// outcome is one realisation of a distribution. It takes from its parent what it does not change.
type outcome struct {
	name        string
	probability float64
	parent      *outcome
	changes     []change
}

// distribution is a discrete random vector, independent of the others.
type distribution struct {
	name     string
	line     int
	outcomes []*outcome
}

// stochasticParser reads an SMPS stochastic file.
type stochasticParser struct {
	lines
	core *parser
	stages
	coefficients map[[2]int]float64 // of the core, by row and column

	operation     string // REPLACE, ADD or MULTIPLY
	distributions []*distribution
	named         map[string]*distribution
	owner         map[element]*distribution
	scenarios     map[string]*outcome
	notes         []string

	// The lines of data belong to this outcome of this distribution.
	current *distribution
	outcome *outcome
	givenOn map[element]int
}

func parseStochastic(text string, split splitter, core *parser, s stages) (*stochasticParser, *syntaxError) {
	p := &stochasticParser{
		lines: lines{split: split, isName: core.declares}, core: core, stages: s, coefficients: map[[2]int]float64{},
		named: map[string]*distribution{}, owner: map[element]*distribution{}, scenarios: map[string]*outcome{},
	}
	for _, e := range core.program.A {
		p.coefficients[[2]int{e.Row, e.Column}] = e.Value
	}
	if err := p.scan(text, p.readLine); err != nil {
		return nil, err
	}
	return p, late(p.finish())
}

func (p *stochasticParser) readLine(words []field) *syntaxError {
	first := words[0]
	isHeader := first.column == 1 && !p.core.declares(first.text)
	switch keyword := first.keyword(); {
	case (keyword == "STOCH" || keyword == "NAME") && p.section == "":
		p.section = "STOCH"
		return nil
	case isHeader && (keyword == "INDEP" || keyword == "BLOCKS" || keyword == "SCENARIOS"):
		p.section, p.operation, p.outcome = keyword, "REPLACE", nil
		return p.readKind(words[1:])
	case isHeader && slices.Contains([]string{"CHANCE", "ICC", "NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD"}, keyword):
		return first.errorf("section %s cannot be solved: only INDEP, BLOCKS and SCENARIOS can", keyword)
	case p.section == "INDEP":
		return p.readData(p.readIndependent)
	case p.section == "BLOCKS" || p.section == "SCENARIOS":
		return p.readData(p.readJoint)
	}
	return first.errorf("%s is not a section of a stochastic file: write STOCH, INDEP, BLOCKS, SCENARIOS or ENDATA", first)
}

func (p *stochasticParser) readKind(words []field) *syntaxError {
	for _, word := range words {
		switch keyword := word.keyword(); keyword {
		case "DISCRETE":
		case "REPLACE", "ADD", "MULTIPLY":
			p.operation = keyword
		default:
			return word.errorf("the distribution %s cannot be solved: only DISCRETE ones can, so sample it and list the values", word)
		}
	}
	return nil
}

// readIndependent reads an element, a value, an optional period and a probability.
func (p *stochasticParser) readIndependent(fields []field) *syntaxError {
	width := 3
	if p.isBound(fields) {
		width = 4
	}
	if len(fields) != width+1 && len(fields) != width+2 {
		return fields[0].errorf("a line of INDEP has %d fields: write a column or RHS, a row, a value, a period and a probability", len(fields))
	}
	name := fmt.Sprintf("%s in %s", fields[0], fields[width-2])
	if err := p.beginOutcome(name, fields[len(fields)-1]); err != nil {
		return err
	}
	return p.readChanges(fields[:width])
}

// readJoint reads a line of BLOCKS or SCENARIOS.
func (p *stochasticParser) readJoint(fields []field) *syntaxError {
	first := fields[0]
	// A column could be called BL or SC, but then a row would follow it.
	isMarker := len(fields) < 2 || !p.core.declares(first.text) || p.core.rows[fields[1].text] == nil
	switch {
	case isMarker && p.section == "BLOCKS" && first.keyword() == "BL":
		if len(fields) != 3 && len(fields) != 4 {
			return first.errorf("a BL line has %d fields: write BL, the block's name, a period and a probability", len(fields))
		}
		err := p.beginOutcome("block "+fields[1].String(), fields[len(fields)-1])
		if err == nil && len(p.current.outcomes) > 1 {
			p.outcome.parent = p.current.outcomes[0]
		}
		return err
	case isMarker && p.section == "SCENARIOS" && first.keyword() == "SC":
		return p.beginScenario(fields)
	case p.outcome == nil:
		return first.errorf("this value belongs to no outcome: start one with a line of BL in BLOCKS, or of SC in SCENARIOS")
	}
	return p.readChanges(fields)
}

func (p *stochasticParser) beginScenario(fields []field) *syntaxError {
	if len(fields) != 4 && len(fields) != 5 {
		return fields[0].errorf("an SC line has %d fields: write SC, the scenario's name, its parent or ROOT, a probability and a period", len(fields))
	}
	name, parent := fields[1], p.scenarios[fields[2].text]
	switch {
	case p.scenarios[name.text] != nil:
		return name.errorf("scenario %s is declared twice: rename or remove one", name)
	case parent == nil && strings.Trim(fields[2].keyword(), `'"`) != "ROOT":
		return fields[2].errorf("unknown parent %s: name an earlier scenario, or ROOT", fields[2])
	}
	if err := p.beginOutcome("the scenarios", fields[3]); err != nil {
		return err
	}
	p.outcome.name, p.outcome.parent, p.scenarios[name.text] = name.text, parent, p.outcome
	return nil
}

func (p *stochasticParser) beginOutcome(of string, number field) *syntaxError {
	probability, err := number.coefficient()
	if err != nil {
		return err
	}
	if probability < 0 || probability > 1+wrongSum {
		return number.errorf("%s is not a probability: write a number from 0 to 1", number)
	}
	if p.current = p.named[of]; p.current == nil {
		p.current = &distribution{name: of, line: p.line}
		p.named[of], p.distributions = p.current, append(p.distributions, p.current)
	}
	p.outcome, p.givenOn = &outcome{probability: probability}, map[element]int{}
	p.current.outcomes = append(p.current.outcomes, p.outcome)
	return nil
}

// finish scales each distribution's probabilities to sum to 1, and counts the scenarios.
func (p *stochasticParser) finish() *syntaxError {
	if len(p.distributions) == 0 {
		return p.atEnd("nothing is random: add an INDEP, BLOCKS or SCENARIOS section")
	}
	count := 1.0
	for _, d := range p.distributions {
		sum := 0.0
		for _, o := range d.outcomes {
			sum += o.probability
		}
		switch off := math.Abs(sum - 1); {
		case off > wrongSum*(1+roundedSum):
			return &syntaxError{line: d.line, column: 1, message: fmt.Sprintf("the probabilities of %s sum to %.6g: make them sum to 1", d.name, sum)}
		case off > roundedSum:
			p.notes = append(p.notes, fmt.Sprintf("the probabilities of %s sum to %.6g, and were scaled to sum to 1", d.name, sum))
		}
		for _, o := range d.outcomes {
			o.probability /= sum
		}
		count *= float64(len(d.outcomes))
	}
	if count > maxScenarios {
		return p.atEnd("the distributions make %.7g scenarios, and at most %d can be solved: sample some, and list them under SCENARIOS", count, maxScenarios)
	}
	return nil
}
