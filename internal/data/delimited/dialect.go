package delimited

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/usage"
)

// Dialect is how one table was written.
type Dialect struct {
	cell.Header
	// Delimiter is a space for runs of spaces and tabs.
	Delimiter byte
	Style     number.Style
	// Body is where the rows begin.
	Body text.Mark

	// KeepEmptyRows takes a line of nothing but delimiters as a row, rather than as blank.
	KeepEmptyRows bool

	// required leaves out the empty columns that a delimiter at the end of a line makes.
	required   int
	headerLine []byte
}

// Hints are what the user said of a table. Each may be zero.
type Hints struct {
	Delimiter, Point byte
	// Header and NoHeader settle whether the first row holds names.
	Header, NoHeader bool
	// Names are columns that the table is expected to have.
	Names []string
}

// Syntax returns what a text.Cutter needs to cut this table.
func (d *Dialect) Syntax() text.Syntax {
	return text.Syntax{Delimiter: d.Delimiter, Shortest: d.required}
}

// fastPoint is the decimal mark outside quotes, where it cannot be the delimiter.
func (d *Dialect) fastPoint() byte {
	if d.Style.Point == d.Delimiter {
		return '\x00'
	}
	return d.Style.Point
}

// Sniff works out the dialect from the first lines of a table. It returns nil if they hold
// nothing but comments.
func Sniff(lines []byte, hints Hints) (*Dialect, error) {
	s := bestSample(lines, hints)
	defer s.release()
	top, err := s.findTop(hints)
	if err != nil || top == len(s.records) {
		return nil, err
	}
	d := &Dialect{Delimiter: s.delimiter}
	if title := slices.IndexFunc(s.records[:top], func(r record) bool { return !r.comment }); title >= 0 {
		d.note("line %d is taken as a title above the table, and ignored", s.records[title].start.Lines+1)
	}
	first, body := s.records[top], s.records[top:]
	d.Body = first.start
	if s.isHeader(top, hints) {
		body = body[1:]
		d.Body, d.headerLine = first.end, bytes.Clone(bareLine(lines[first.start.Offset:first.end.Offset]))
		if first.numbers == first.filled && !hints.Header && first.named == 0 {
			d.note("line %d counts 0, 1, 2 and so on, and is taken as the header; --header no makes it a row", first.start.Lines+1)
		}
	}
	body = slices.DeleteFunc(body, func(r record) bool { return r.comment })
	if d.Numbered = d.headerLine == nil; d.Numbered {
		d.numberColumns(first, body)
	} else {
		d.nameColumns(first, body)
		d.findUnits(body)
	}
	d.learnValues(body, hints)
	if d.required == 0 {
		return nil, usage.Errorf("line %d names no column; give the table a header, or set --header no", first.start.Lines+1)
	}
	return d, nil
}

func (d *Dialect) note(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

func (d *Dialect) numberColumns(first record, body []record) {
	d.Names = make([]string, len(first.fields))
	for j := range d.Names {
		d.Names[j] = strconv.Itoa(j + 1)
	}
	for d.required = len(d.Names); d.required > 1 && isEmptyColumn(body, d.required-1); d.required-- {
		d.Names[d.required-1] = ""
	}
}

func (d *Dialect) nameColumns(header record, body []record) {
	names := header.fields
	if labelsRows(header, body) {
		names = slices.Concat([][]byte{nil}, names)
	}
	d.Names = make([]string, len(names))
	for j, field := range names {
		name, guessed := text.String(field)
		if guessed && !slices.Contains(d.Notes, text.GuessNote) {
			d.Notes = append(d.Notes, text.GuessNote)
		}
		switch name = cell.Normal(name); {
		case name == "" && isEmptyColumn(body, j):
		case name == "" && j == 0:
			d.note("the first column has no name, so it is taken as row labels and ignored")
		case name == "":
			d.Names[j], d.required = strconv.Itoa(j+1), j+1
		default:
			d.Names[j], d.required = name, j+1
		}
	}
}

// findUnits recognises a first row with no number in it, and words above columns of numbers.
// A dash is the unit of a pure number.
func (d *Dialect) findUnits(body []record) {
	if len(body) < 2 || body[0].numbers > 0 {
		return
	}
	for j, k := range body[0].kinds {
		isUnit := k == word || string(body[0].fields[j]) == "-"
		if numbers, words := countKinds(body[1:], j); isUnit && numbers > 0 && words == 0 {
			d.UnitsLine = body[0].start.Lines + 1
		}
	}
}

// labelsRows recognises R's tables, whose header has no field above the row labels. The
// labels must differ, or a header that lacks a name would shift every column.
func labelsRows(header record, body []record) bool {
	labels := map[string]bool{}
	for _, r := range body {
		if len(r.fields) != len(header.fields)+1 || labels[string(r.fields[0])] {
			return false
		}
		if _, kind := number.Plain.Parse(r.fields[0]); kind == number.Finite && !r.quoted && string(r.fields[0]) != strconv.Itoa(len(labels)+1) {
			return false
		}
		labels[string(r.fields[0])] = true
	}
	return len(body) > 1 && !isEmptyColumn(body, len(header.fields))
}

func isEmptyColumn(body []record, j int) bool {
	return !slices.ContainsFunc(body, func(r record) bool { return j < len(r.fields) && len(r.fields[j]) > 0 })
}

// learnValues finds the style of the numbers, and the columns that hold words.
func (d *Dialect) learnValues(body []record, hints Hints) {
	var evidence number.Evidence
	d.Wordy = make([]bool, len(d.Names))
	for j, name := range d.Names {
		numbers, words := countKinds(body, j)
		if d.Wordy[j] = numbers == 0 || words > numbers; d.Wordy[j] || name == "" {
			continue
		}
		for _, r := range body {
			if j < len(r.fields) {
				evidence.Add(r.fields[j])
			}
		}
	}
	usual := byte('.')
	if d.Delimiter == ';' {
		usual = ','
	}
	switch d.Style = evidence.Style(usual); {
	case hints.Point != 0:
		d.Style = number.Style{Point: hints.Point, Sure: true}
	case d.Style.Point == d.Delimiter:
		d.note(`quoted values such as "1,5" are read as decimal numbers; if they are lists, name their columns in --categorical and add --decimal point`)
	case d.Style.Point != usual && !d.Style.Sure:
		d.note("in numbers such as 1.234 the point is read as a decimal mark; if it separates thousands, add --decimal comma")
	}
}
