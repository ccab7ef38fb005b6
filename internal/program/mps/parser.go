package mps

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/program/solver"
)

// parser builds a program line by line.
type parser struct {
	lines
	program solver.Program
	notes   []string
	noted   map[string]bool // the topics of the notes

	options Options
	// statedSense is the sense that OBJSENSE gives and commentedSense that of a comment, if any.
	statedSense, commentedSense *sense
	byGLPK                      bool

	objective   string // the objective row's name, once known
	rows        map[string]*row
	columns     map[string]int
	integers    bool              // between the markers INTORG and INTEND
	sets        map[string]string // the set in use, by section
	lowerGiven  map[int]bool
	givenOn     map[place]int // the line that gave each number
	fullEntries []fullEntry
}

// place is where a number belongs in the program.
type place struct {
	section     string
	row, column int
}

// sections maps each header to the reader of the lines below it.
var sections = map[string]func(*parser, []field) *syntaxError{
	"OBJSENSE": (*parser).readSense,
	"OBJSENS":  (*parser).readSense,
	"OBJNAME":  (*parser).readObjectiveName,
	"ROWS":     (*parser).readRow,
	"COLUMNS":  (*parser).readColumn,
	"RHS":      (*parser).readRightSide,
	"RANGES":   (*parser).readRange,
	"BOUNDS":   (*parser).readBound,
	"QUADOBJ":  (*parser).readQuadratic,
	"QMATRIX":  (*parser).readQuadratic,
}

// unsupported says what the sections that Kedge cannot solve hold.
var unsupported = map[string]string{
	"QCMATRIX":   "quadratic constraints",
	"CSECTION":   "cone constraints",
	"SOS":        "special ordered sets",
	"SETS":       "special ordered sets",
	"INDICATORS": "indicator constraints",
	"GENCONS":    "general constraints",
	"PWLOBJ":     "a piecewise-linear objective",
}

func parse(text string, split splitter, options Options) (*parser, *syntaxError) {
	p := &parser{
		lines: lines{split: split}, options: options,
		rows: map[string]*row{}, columns: map[string]int{}, sets: map[string]string{},
		noted: map[string]bool{}, lowerGiven: map[int]bool{}, givenOn: map[place]int{},
	}
	p.isName = p.declares
	p.comment = p.readComment
	if err := p.scan(text, p.readLine); err != nil {
		return nil, err
	}
	return p, late(p.finish())
}

func (p *parser) declares(name string) bool {
	_, isColumn := p.columns[name]
	return isColumn || p.rows[name] != nil
}

func (p *parser) readLine(words []field) *syntaxError {
	if isHeader, err := p.readHeader(words); isHeader {
		return err
	}
	first, read := words[0], sections[p.section]
	if read == nil || len(words) == 1 && first.column == 1 && !strings.HasPrefix(p.section, "OBJ") {
		return first.errorf("%s is not a section of an MPS file: write NAME, OBJSENSE, ROWS, COLUMNS, RHS, RANGES, "+
			"BOUNDS, QUADOBJ, QMATRIX or ENDATA, or start the line with * to make it a comment", first)
	}
	return p.readData(func(fields []field) *syntaxError { return read(p, fields) })
}

// readHeader starts a new section if the line is a header.
func (p *parser) readHeader(fields []field) (isHeader bool, err *syntaxError) {
	first, arguments := fields[0], fields[1:]
	keyword := first.keyword()
	// Free form need not indent its data, so a word is a header only in a header's shape.
	alone := len(arguments) == 0
	withArgument := first.column == 1 && len(arguments) == 1 && p.section != "ROWS"
	switch {
	case keyword == "NAME" && (p.section == "" || p.section == "OBJSENSE" && p.statedSense != nil && len(p.rows) == 0):
		if !alone {
			p.program.Name = arguments[0].text
		}
	case unsupported[keyword] != "" && (alone || withArgument || keyword == "CSECTION" && first.column == 1):
		return true, first.errorf("section %s holds %s: only linear constraints on continuous variables can be solved, so remove it",
			keyword, unsupported[keyword])
	case keyword == "QSECTION" && (alone || withArgument):
		if !alone && arguments[0].text != p.objective {
			return true, arguments[0].errorf("row %s is a quadratic constraint: only the objective may be quadratic", arguments[0])
		}
		keyword = "QUADOBJ"
	case withArgument && slices.Contains([]string{"OBJSENSE", "OBJSENS", "OBJNAME"}, keyword):
		err = sections[keyword](p, arguments)
	case alone && sections[keyword] != nil:
	case withArgument && keyword != p.section && slices.Contains([]string{"RHS", "RANGES"}, keyword) && !arguments[0].isNumber():
		// Some writers put the set's name on the header too.
	default:
		return false, nil
	}
	p.section = keyword
	return true, err
}

func (p *parser) readObjectiveName(fields []field) *syntaxError {
	if len(fields) != 1 || len(p.rows) > 0 {
		return fields[0].errorf("OBJNAME must give one row's name, and come before ROWS")
	}
	p.objective = fields[0].text
	return nil
}

// claim records that the current line gives a number. If another line did, it returns that line.
func (p *parser) claim(at place) (earlier int) {
	if earlier = p.givenOn[at]; earlier == 0 {
		p.givenOn[at] = p.line
	}
	return earlier
}

func (p *parser) noteOnce(topic, format string, args ...any) {
	if !p.noted[topic] {
		p.noted[topic] = true
		p.notes = append(p.notes, fmt.Sprintf(format, args...))
	}
}

// finish makes the checks that need the whole file.
func (p *parser) finish() *syntaxError {
	switch objective := p.rows[p.objective]; {
	case len(p.columns) == 0:
		return p.atEnd("the program has no variables: list them under COLUMNS")
	case p.objective != "" && (objective == nil || objective.kind != "N"):
		return p.atEnd("OBJNAME names %.60q: declare it under ROWS with type N", p.objective)
	}
	for _, r := range p.rows {
		if r.kind != "N" {
			c := &p.program.Constraints[r.index]
			c.Lower, c.Upper = r.bounds()
		}
	}
	p.freeNegativeVariables()
	return cmp.Or(p.settleSense(), p.checkSymmetry())
}
