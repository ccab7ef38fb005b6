package mps

import (
	"cmp"
	"strings"
)

// sense is what a line says of the objective's sense.
type sense struct {
	maximize bool
	line     int
}

func (p *parser) senseOf(word string) *sense {
	switch strings.ToUpper(strings.TrimSpace(word)) {
	case "MAX", "MAXIMIZE", "MAXIMISE":
		return &sense{true, p.line}
	case "MIN", "MINIMIZE", "MINIMISE":
		return &sense{false, p.line}
	}
	return nil
}

func (p *parser) readSense(fields []field) *syntaxError {
	if p.statedSense = p.senseOf(fields[0].text); len(fields) != 1 || p.statedSense == nil {
		return fields[0].errorf("%s is not an objective sense: write MIN or MAX alone", fields[0])
	}
	return nil
}

// readComment looks at the comments above ROWS. There PuLP gives the sense, and GLPK a table
// that tells its files from others.
func (p *parser) readComment(text string) {
	if len(p.rows) > 0 {
		return
	}
	key, value, _ := strings.Cut(text, ":")
	switch key, value = strings.TrimSpace(key), strings.TrimSpace(value); {
	case strings.EqualFold(key, "SENSE"):
		p.commentedSense = cmp.Or(p.senseOf(value), p.commentedSense)
	case key == "Format" && (value == "Free MPS" || value == "Fixed MPS"):
		p.byGLPK = true
	}
}

// constant returns the objective's constant, given its row's right-hand side.
func (p *parser) constant(rightSide float64) float64 {
	if p.byGLPK {
		return rightSide
	}
	return 0 - rightSide
}

// settleSense prefers OBJSENSE to a comment, and lets the options fill in for both.
func (p *parser) settleSense() *syntaxError {
	stated, commented := p.statedSense, p.commentedSense
	said := cmp.Or(stated, commented)
	p.program.Maximize = p.options.Maximize || said != nil && said.maximize
	switch {
	case said != nil && !said.maximize && p.options.Maximize:
		return &syntaxError{line: said.line, column: 1, message: "the file says to minimise: leave out --maximize, or change this line"}
	case stated != nil && commented != nil && stated.maximize != commented.maximize:
		p.noteOnce("sense", "OBJSENSE was followed, though the comment on line %d gives the other sense", commented.line)
	case p.options.Maximize || stated != nil:
	case p.program.Maximize:
		p.noteOnce("sense", "the comment *SENSE:Maximize was followed")
	case said == nil && p.byGLPK:
		p.noteOnce("sense", "GLPK leaves the objective's sense out, so it is minimised: if it should not be, give --maximize")
	}
	return nil
}
