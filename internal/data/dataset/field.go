package dataset

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/text"
)

// field is one writer's view of a column, which needs no lock.
type field struct {
	*column
	wordy    bool
	declared cell.Type
	// decimals is nil unless the column's levels are 32-bit floats.
	decimals map[float64]float64
	paddings Paddings
	// firstFault is this writer's, and hasInitials says that it met a word of two capitals.
	firstFault  *Fault
	hasInitials bool
	// seen has the codes of the words met so far, as they are spelled in the file.
	seen         dictionary
	ownFirstWord Place
	trueCode     int
	tally        Counts
	// A hashed column has the hashes of its name, and of its text in the current row.
	nameHash, textHash uint64
}

// interpret returns the number in a cell, or its boxed code.
func (w *writer) interpret(f *field, content []byte) (float64, error) {
	x, found := w.in.style.Parse(content)
	switch {
	case found == number.Finite && !w.isLevel(f, content):
		if w.isPadded(f, content) && !slices.Contains(w.sentinels, x) {
			return boxed(codeNew), nil
		}
		return x, nil
	case w.isMissing(f, content):
		return boxed(codeMissing), nil
	case f.kind == keys, f.kind == hashed:
		return math.Inf(1), nil // no sentinel, and no code: the text is hashed later
	case f.kind == categorical, w.isLevel(f, content):
	case found == number.Ambiguous:
		return 0, w.fault(f.column, "the number's mark could be a decimal mark or separate thousands; say which with --decimal point or --decimal comma")
	case found == number.Infinite && f.kind != lenient && (!f.wordy || !f.takesWords() || bytes.ContainsAny(content, "0123456789")):
		if f.flag == "" && w.defers(f, faultInfinite, "") {
			return 0, nil
		}
		return 0, w.fault(f.column, infiniteAdvice)
	}
	if f.takesWords() {
		return boxed(codeNew), nil
	}
	if truth, ok := cell.Truth(content); ok {
		return truth, nil
	}
	if f.kind == lenient {
		return boxed(codeMissing), nil
	}
	return 0, w.fault(f.column, notNumber(f.column, content))
}

func (c *column) takesWords() bool { return c.kind != numeric && c.kind != lenient && c.kind != hashed }

// isLevel is true of a cell that stays a word even if it looks like a number.
func (w *writer) isLevel(f *field, content []byte) bool {
	return (w.in.typed && f.wordy || f.declared.Text) && (f.kind == guessed || f.kind == categorical) ||
		f.declared.Exact && (f.kind == categorical || f.kind == classes || f.kind == shares) ||
		(f.kind == categorical || f.kind == hashed) && isIdentifier(content)
}

// isIdentifier is true of digits that a float would not keep: 007, or an account number.
func isIdentifier(content []byte) bool {
	const exactDigits = 15
	return len(bytes.Trim(content, "0123456789")) == 0 && (len(content) > exactDigits || len(content) > 1 && content[0] == '0')
}

func notNumber(c *column, content []byte) string {
	switch {
	case hasUnit(string(content)):
		return "the number has a currency sign, a percent sign or brackets; save it as a plain number"
	case c.flag == "--label":
		return "the label is a word and not a number; mend it, or for classes choose --loss logistic or --loss multinomial"
	}
	return "the value is a word and not a number; mend it, or have it count as missing with --na"
}

// record counts a cell that is not a number, in a row that is kept, and boxes its code.
func (w *writer) record(f *field, code int, content []byte) (_ float64, err error) {
	if code == codeMissing {
		f.tally.Missing++
		return boxed(code), nil
	}
	if code == codeNew {
		if code, err = w.learn(f, content); err != nil {
			return 0, err
		}
	}
	f.count(code)
	return boxed(code), nil
}

func (f *field) count(word int) {
	if f.tally.Words++; word == f.trueCode {
		f.tally.Trues++
	}
}

// plain is the level that a word stands for in a file.
func plain(word string) string {
	word = cell.Normal(word)
	if _, ok := cell.Truth([]byte(word)); ok {
		return strings.ToLower(word)
	}
	return word
}

func (w *writer) learn(f *field, content []byte) (int, error) {
	if f.firstFault != nil && f.firstFault.Kind == faultManyWords {
		return codeFirstWord, nil
	}
	word, guessed := text.String(content)
	if x, found := w.in.style.Parse(content); found == number.Finite && !w.isLevel(f, content) {
		_, zeros := paddingOf(content, w.in.style.Point)
		word = padded(x, zeros)
	}
	f.hasInitials = f.hasInitials || len(word) == 2 && unicode.IsUpper(rune(word[0])) && unicode.IsUpper(rune(word[1]))
	if guessed {
		w.notes[text.GuessNote] = true
	}
	if !f.declared.Exact {
		word = plain(word)
	}
	if f.ownFirstWord.Line == 0 { // a writer meets its rows in order
		f.ownFirstWord = w.in.place(w.row.Line)
	}
	speller := f
	if word != string(content) {
		speller = nil
	}
	code, ok := f.intern(word, speller)
	if !ok && f.flag == "" && w.defers(f, faultManyWords, "") {
		return codeFirstWord, nil
	} else if !ok {
		return 0, tooManyLevels(f.name, f.kind)
	}
	if f.seen.add(content, code); word == "true" {
		f.trueCode = code
	}
	return code, nil
}
