package mps

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// infinity is the size from which a bound counts as missing.
const infinity = 1e20

// field is a word of a line, and the column it starts in, counted from 1.
type field struct {
	text   string
	column int
}

// syntaxError is a fault at a place in the file.
type syntaxError struct {
	line, column int
	message      string
	// late says that the fault came to light only once every line had been read.
	late bool
}

func (e *syntaxError) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.line, e.column, e.message)
}

func late(e *syntaxError) *syntaxError {
	if e != nil {
		e.late = true
	}
	return e
}

// errorf reports a fault in the field. The parser adds the line.
func (f field) errorf(format string, args ...any) *syntaxError {
	return &syntaxError{column: f.column, message: fmt.Sprintf(format, args...)}
}

// String quotes the field for a message.
func (f field) String() string { return fmt.Sprintf("%.60q", f.text) }

func (f field) keyword() string { return strings.ToUpper(f.text) }

// bound reads a number that may be infinite. Fortran's exponent letter D is allowed.
func (f field) bound() (float64, *syntaxError) {
	v, err := f.parse()
	if math.Abs(v) >= infinity {
		v = math.Copysign(math.Inf(1), v)
	}
	return v, err
}

// coefficient reads a finite number.
func (f field) coefficient() (float64, *syntaxError) {
	v, err := f.parse()
	if math.IsInf(v, 0) {
		return 0, f.errorf("%s is infinite: only bounds may be, so write a finite number", f)
	}
	return v, err
}

func (f field) isNumber() bool {
	_, err := f.parse()
	return err == nil
}

var fortranExponent = strings.NewReplacer("D", "e", "d", "e")

func (f field) parse() (float64, *syntaxError) {
	v, err := strconv.ParseFloat(fortranExponent.Replace(f.text), 64)
	if errors.Is(err, strconv.ErrSyntax) || math.IsNaN(v) || strings.ContainsAny(f.text, "xX_") {
		return 0, f.errorf("%s is not a number: write it like -12.5 or 1.25e3", f)
	}
	return v, nil
}

// splitter appends the fields of a line to dst, or reports that the line is not in its form.
type splitter func(dst []field, line string) ([]field, bool)

// splitFree splits at white space.
func splitFree(dst []field, line string) ([]field, bool) {
	start, startColumn, column := -1, 0, 0
	for i, r := range line {
		column++
		switch space := unicode.IsSpace(r); {
		case space && start >= 0:
			dst, start = append(dst, field{line[start:i], startColumn}), -1
		case !space && start < 0:
			start, startColumn = i, column
		}
	}
	if start >= 0 {
		dst = append(dst, field{line[start:], startColumn})
	}
	return dst, true
}

// fixedColumns are the first and last columns of the six fields of fixed form.
var fixedColumns = [...]struct{ first, last int }{{2, 3}, {5, 12}, {15, 22}, {25, 36}, {40, 47}, {50, 61}}

// splitFixed splits by column, and leaves out empty fields. All else must be blank.
func splitFixed(dst []field, line string) ([]field, bool) {
	if strings.ContainsRune(line, '\t') {
		return dst, false
	}
	rest, column := line, 1
	takeUntil := func(end int) string {
		size := 0
		for ; column < end && size < len(rest); column++ {
			_, width := utf8.DecodeRuneInString(rest[size:])
			size += width
		}
		taken := rest[:size]
		rest = rest[size:]
		return strings.TrimSpace(taken)
	}
	for _, span := range fixedColumns {
		if takeUntil(span.first) != "" {
			return dst, false
		}
		if text := takeUntil(span.last + 1); text != "" {
			dst = append(dst, field{text, span.first})
		}
	}
	return dst, strings.TrimSpace(rest) == ""
}
