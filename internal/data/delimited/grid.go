package delimited

import (
	"regexp"
	"slices"
	"strconv"
)

// Grid is a small table, read whole, that should hold only numbers and the names of its rows
// and columns.
type Grid struct {
	Delimiter byte
	// Header has no cells if the columns have no names.
	Header Record
	Rows   []Record
	// Labelled says that each row begins with its name.
	Labelled bool
}

// Record is one line of cells, without the empty ones at its end.
type Record struct {
	Line  int
	Cells []string
}

// ReadGrid splits a text that ends in a line feed. It guesses as Sniff does, but never takes
// anything that could be a faulty row for a title or for names.
func ReadGrid(lines []byte) (*Grid, error) {
	s := bestSample(lines, Hints{})
	if len(s.records) == 0 {
		return &Grid{}, s.err
	}
	top := 0
	for top+1 < len(s.records) && s.isLoneTitle(top) {
		top++
	}
	g, start := &Grid{Delimiter: s.delimiter}, s.records[top].start
	for from := (splitter{data: lines, delimiter: s.delimiter, at: int(start.Offset), line: start.Lines + 1}); from.at < len(lines); {
		line := from.line
		cells, err := from.cells()
		if err != nil {
			return nil, err
		}
		if len(cells) > 0 {
			g.Rows = append(g.Rows, Record{line, cells})
		}
	}
	if len(g.Rows) > 1 && (s.isHeader(top, Hints{}) && g.beginsWithNames() || g.hasBlankCorner()) {
		g.Header, g.Rows = g.Rows[0], g.Rows[1:]
	}
	g.Labelled = len(g.Rows[0].Cells) > 1 && (g.Header.Cells != nil && g.Header.Cells[0] == "" || areNames(FirstCells(g.Rows)))
	return g, nil
}

// cells reads one record.
func (s *splitter) cells() (cells []string, err error) {
	for last := false; !last; {
		var field []byte
		if field, last, err = s.field(); err != nil {
			return nil, err
		}
		cells = append(cells, string(field))
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, nil
}

// isLoneTitle is true of one cell of text above a wider table, or above a column's name.
func (s *sample) isLoneTitle(at int) bool {
	r, next, last := s.records[at], s.records[at+1], s.records[len(s.records)-1]
	return r.filled == 1 && isName(string(r.fields[0])) && (last.filled > 1 || isName(string(next.fields[0])))
}

func (g *Grid) beginsWithNames() bool {
	cells := g.Rows[0].Cells
	return (cells[0] == "" || isName(cells[0])) && areNames(cells[1:])
}

// hasBlankCorner recognises a data frame, whose names may be numbers if they count its rows
// and columns. A blank corner before other numbers is a missing value.
func (g *Grid) hasBlankCorner() bool {
	cells, labels := g.Rows[0].Cells, FirstCells(g.Rows[1:])
	return cells[0] == "" && (isName(labels[0]) || isCount(cells[1:]) && isCount(labels))
}

// FirstCells returns the first cell of each record.
func FirstCells(records []Record) []string {
	cells := make([]string, len(records))
	for i, r := range records {
		cells[i] = r.Cells[0]
	}
	return cells
}

var missingOrAmount = regexp.MustCompile(`(?i)^(|na|n/a|nan|null|none|[?-]|#n/a|#.*[!?]|[-+−]?(inf|infinity)|[-+−(\p{Sc} ]*[.,]?\d[\d.,]*(e[-+]?\d+)?[%)\p{Sc} ]*)$`)

func isName(cell string) bool { return !missingOrAmount.MatchString(cell) }

func areNames(cells []string) bool { return !slices.ContainsFunc(cells, missingOrAmount.MatchString) }

func isCount(cells []string) bool {
	start := 0
	if cells[0] == "1" {
		start = 1
	}
	for i, cell := range cells {
		if cell != strconv.Itoa(start+i) {
			return false
		}
	}
	return true
}
