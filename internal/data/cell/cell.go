// Package cell is what the readers of tables have in common: the form of a row, and the
// meaning of words and names.
package cell

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/kedge/kedge/internal/data/number"
)

// Row is one row of a table.
type Row struct {
	// Line is where the row starts in its file, counted from 1.
	Line int
	// Values has an entry for each column. It is stale for the columns in Texts.
	Values []float64
	// Texts are the cells that are not plain numbers. They last until the next row is read.
	Texts []Text
	// Total says that the row is labelled like a spreadsheet's sum of the others.
	Total bool
}

// SetNumber stores a number that did not come from text, and so may not be finite.
func (r *Row) SetNumber(column int, x float64) {
	if r.Values[column] = x; !(x >= -number.Max && x <= number.Max) {
		r.Texts = append(r.Texts, Text{column, strconv.AppendFloat(nil, x, 'g', -1, 64)})
	}
}

// Text is a cell without its quotes and the space around it. An absent value is empty,
// and nil where the format can tell it from an empty string.
type Text struct {
	Column int
	Bytes  []byte
}

// Use tells a reader what is wanted of a column.
type Use uint8

// The uses of a column.
const (
	Ignored Use = iota
	Parsed
	// Class asks for the text of a number that has a fraction, since class 3.10 is not class 3.1.
	Class
	// Verbatim asks for text even where it looks like a number, since 007 is not level 7.
	Verbatim
)

// Header describes a table's columns.
type Header struct {
	// Names is empty for a column that holds no data, such as row labels.
	Names []string
	// Wordy marks the columns that seem to hold text rather than numbers.
	Wordy []bool
	// Types is nil unless the file declares the types of its columns.
	Types []Type
	// Numbered says that the file has no names, so the columns are called 1, 2 and so on.
	Numbered bool
	// UnitsLine is the line below the names, if it seems to give their units, and otherwise 0.
	UnitsLine int
	// Notes tell the user what was guessed or left out.
	Notes []string
}

// Type is what a file declares of a column. The zero value needs no special care.
type Type struct {
	// Text is a column of strings, in which only null is a missing value.
	Text bool
	// Exact text is a level or a class just as it is spelled, even with space around it.
	Exact bool
	// Categories makes levels of the column's values, in this order.
	Categories []string
	// Float32 values stand for the shortest decimals that round to them.
	Float32 bool
	// Unreadable names a type that is neither a number nor text.
	Unreadable string
}

// TypeOf returns the type of column j.
func (h *Header) TypeOf(j int) Type {
	if j >= len(h.Types) {
		return Type{}
	}
	return h.Types[j]
}

// MissingSpellings are those, in lower case, that mean a missing value even in a wordy column.
var MissingSpellings = []string{"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "+nan", "null", "(null)", "#null!", "?", `\n`}

// IsMissing knows the usual spellings of a missing value. Some of them, such as None,
// are ordinary levels in a wordy column.
func IsMissing(text []byte, wordy bool) bool {
	var buffer [len("#div/0!") + 1]byte
	if len(text) > len(buffer) {
		return false
	}
	lower := buffer[:len(text)]
	for i, b := range text {
		if lower[i] = b; 'A' <= b && b <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	switch string(lower) {
	case "none", "nil", "missing", ".", "..", "-", "--", "–", "—", "#div/0!", "#value!", "#num!":
		return !wordy
	}
	return slices.Contains(MissingSpellings, string(lower))
}

// Truth reads true and false, in any case, as 1 and 0.
func Truth(text []byte) (value float64, ok bool) {
	if bytes.EqualFold(text, []byte("true")) {
		return 1, true
	}
	return 0, bytes.EqualFold(text, []byte("false"))
}

var lineBreaks = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Normal removes the differences that only come from how a name or level was saved.
func Normal(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return s
	}
	return norm.NFC.String(lineBreaks.Replace(strings.Trim(s, "\ufeff\u200b\u00a0 \t")))
}

// Key is equal for names that differ only in letter case, in how words are separated, and in
// the # that makes a comment of a header.
func Key(name string) string {
	if name = strings.ToLower(Normal(name)); len(name) > 1 {
		name = strings.TrimPrefix(name, "#")
	}
	return strings.Join(strings.Fields(strings.ReplaceAll(name, "_", " ")), " ")
}
