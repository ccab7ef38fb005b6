package number

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Style is how a file writes its numbers.
type Style struct {
	// Point is the decimal mark: a point or a comma.
	Point byte
	// Sure says that the mark was given or shown, so the other one must group thousands.
	Sure bool
}

// Plain is the style of files that programs write for programs.
var Plain = Style{Point: '.'}

// Kind is what a cell turned out to hold.
type Kind int

// The kinds of cell.
const (
	Word Kind = iota
	Finite
	// Infinite is also a number beyond Max.
	Infinite
	// Ambiguous is a cell such as 1,234, when nothing shows what the comma means.
	Ambiguous
)

var (
	groupedWhole  = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:,\d{3})+|(?:[ '’\x{a0}\x{2009}\x{202f}]\d{3})+)$`)
	groupMarks    = strings.NewReplacer(".", "", ",", "", " ", "", "'", "", "’", "", "\u00a0", "", "\u2009", "", "\u202f", "")
	typesetMinus  = []byte("−")
	infinityWords = regexp.MustCompile(`^[-+]?(?i:inf|infinity|∞)$`)
)

// Parse reads a whole cell, which has no space around it.
func (s Style) Parse(cell []byte) (float64, Kind) {
	if len(cell) > 0 && cell[0] >= 'A' && cell[0] < utf8.RuneSelf && cell[0]|0x20 != 'i' {
		return 0, Word // most words end here, which spares them the patterns below
	}
	if x, kind := parseWhole(cell, s.Point); kind != Word || len(cell) == 0 {
		return x, kind
	}
	if rest, found := bytes.CutPrefix(cell, typesetMinus); found {
		return s.Parse(append([]byte("-"), rest...))
	}
	if !bytes.ContainsAny(cell[len(cell)-1:], "0123456789") {
		if len(cell) <= len("+infinity") && infinityWords.Match(cell) {
			return 0, Infinite
		}
		return 0, Word
	}
	whole, fraction, hasPoint := bytes.Cut(cell, []byte{s.Point})
	switch {
	case !isGrouped(whole):
		if !s.Sure {
			return parseWhole(cell, s.other())
		}
		return 0, Word
	case !s.Sure && !hasPoint && bytes.Count(whole, []byte{s.other()}) == 1:
		return 0, Ambiguous
	}
	return parseWhole([]byte(groupMarks.Replace(string(whole))+"."+string(fraction)), '.')
}

func isGrouped(whole []byte) bool {
	return len(whole) >= len("1,234") && whole[len(whole)-4]-'0' > 9 && groupedWhole.Match(whole)
}

func (s Style) other() byte { return s.Point ^ '.' ^ ',' }

func parseWhole(cell []byte, point byte) (float64, Kind) {
	x, end := Scan(cell, 0, point)
	switch {
	case end == len(cell) && end > 0:
		return x, Finite
	case math.IsInf(x, 0) && len(bytes.Trim(cell, "0123456789+-.,eE")) == 0:
		return 0, Infinite
	}
	return 0, Word
}

// simpleDecimals counts the digits after the point of a cell such as -12 or 3.25, and is
// negative for any other. Most cells are of that kind, and this is far quicker than reading them.
func simpleDecimals(cell []byte) int {
	if len(cell) > 1 && cell[0] == '-' {
		cell = cell[1:]
	}
	decimals := 0
	for i, b := range cell {
		if b == '.' && decimals == 0 && i > 0 && i < len(cell)-1 {
			decimals = len(cell) - 1 - i
		} else if b < '0' || b > '9' {
			return -1
		}
	}
	return decimals
}

// InAnyStyle reports whether some style reads the cell as a number.
func InAnyStyle(cell []byte) bool {
	if len(cell) > 0 && simpleDecimals(cell) >= 0 {
		return true
	}
	if _, kind := Plain.Parse(cell); kind != Word {
		return true
	}
	_, kind := Style{Point: ','}.Parse(cell)
	return kind != Word && cell[len(cell)-1] != ','
}

// Evidence gathers what a file's cells show of its style.
type Evidence struct {
	// sure counts the cells that only one mark explains, and possible those like 1,234.
	sure, possible struct{ points, commas int }
}

// Add weighs a cell.
func (e *Evidence) Add(cell []byte) {
	const group = 3
	switch decimals := simpleDecimals(cell); {
	case decimals > 0 && decimals != group:
		e.sure.points++
		return
	case decimals == 0, !bytes.ContainsAny(cell, ".,"):
		return
	}
	_, asPoint := Style{Point: '.', Sure: true}.Parse(cell)
	_, asComma := Style{Point: ',', Sure: true}.Parse(cell)
	switch {
	case asPoint == Word && asComma == Word:
	case asComma == Word:
		e.sure.points++
	case asPoint == Word:
		e.sure.commas++
	case bytes.IndexByte(cell, '.') >= 0:
		e.possible.points++
	case bytes.IndexByte(cell, ',') >= 0:
		e.possible.commas++
	}
}

// Style returns the style that the cells show. When they show none, it is not Sure, and
// has the usual mark unless only the other one occurs.
func (e *Evidence) Style(usual byte) Style {
	switch {
	case e.sure.commas > e.sure.points:
		return Style{Point: ',', Sure: true}
	case e.sure.points > 0:
		return Style{Point: '.', Sure: true}
	case e.possible.points > 0 && e.possible.commas == 0:
		return Plain
	}
	return Style{Point: usual}
}

// Format gives each number one spelling, so that 1, +1 and 1.0 name the same class or level.
func Format(x float64) string {
	if size := math.Abs(x); size == 0 || size >= 1e-6 && size < 1e21 {
		return strconv.FormatFloat(x+0, 'f', -1, 64) // adding 0 takes the sign off −0
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}
