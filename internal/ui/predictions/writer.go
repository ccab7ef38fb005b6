// Package predictions prints a model's predictions as CSV or JSON.
package predictions

import (
	"bufio"
	"encoding/json"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

// Writer prints predictions, one for each row of the data. Nothing is printed before the
// first of them.
type Writer struct {
	out *bufio.Writer
	// The text before the first row, between two rows, and after the last.
	head, between, tail string
	// A row is a class and its numbers, each after its prefix, and then end.
	classes, prefixes []string
	end, unknown      string
	linear, started   bool
}

// columns names the numbers of a prediction.
func columns(model *glm.Model, linear bool) (names []string) {
	prefix := "probability_"
	switch {
	case linear && len(model.Intercepts) == 1:
		return []string{"linear"}
	case linear:
		prefix = "linear_"
	case len(model.Classes) == 0:
		return []string{"prediction"}
	case loss.Named(model.Options.Loss).Scores:
		return []string{"score"}
	}
	for _, class := range model.Classes {
		names = append(names, prefix+class)
	}
	return names
}

// NewCSVWriter prints a table with a header. Its numbers may be the linear predictions.
func NewCSVWriter(to io.Writer, model *glm.Model, linear bool) *Writer {
	w := &Writer{out: bufio.NewWriterSize(to, 64<<10), end: "\n", linear: linear}
	var header []string
	for _, class := range model.Classes {
		header, w.classes = []string{"prediction"}, append(w.classes, cell(class))
	}
	for _, name := range columns(model, linear) {
		w.prefixes = append(w.prefixes, strings.Repeat(",", min(len(header), 1)))
		header = append(header, cell(name))
	}
	w.head = strings.Join(header, ",") + "\n"
	// The quotes keep a lone empty cell from being skipped as a blank line.
	w.unknown = `""` + strings.Repeat(",", len(header)-1) + "\n"
	return w
}

// NewJSONWriter prints a list of objects, whose keys are the table's columns.
func NewJSONWriter(to io.Writer, model *glm.Model, linear bool) *Writer {
	w := &Writer{out: bufio.NewWriterSize(to, 64<<10), head: "[", between: ",", tail: "]", end: "}", unknown: "null", linear: linear}
	separator := "{"
	for _, class := range model.Classes {
		separator, w.classes = ",", append(w.classes, `{"prediction":`+jsonString(class))
	}
	for _, name := range columns(model, linear) {
		separator, w.prefixes = ",", append(w.prefixes, separator+jsonString(name)+":")
	}
	return w
}

func jsonString(s string) string {
	quoted, _ := json.Marshal(s) // a string always encodes
	return string(quoted)
}

var signedNumber = regexp.MustCompile(`^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// cell quotes text for CSV, and puts an apostrophe before what a spreadsheet would run.
func cell(text string) string {
	if strings.IndexAny(strings.TrimSpace(text), "=+-@＝＋－＠") == 0 && !signedNumber.MatchString(text) {
		text = "'" + text
	}
	// Where lists are split at semicolons or tabs, a formula could also begin after one.
	text = innerFormula.ReplaceAllString(text, "$1'$2")
	if strings.ContainsAny(text, ",;\t\"\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

var innerFormula = regexp.MustCompile(`([;\t\r\n][ "]*)([=+\-@])`)

// Write prints one prediction.
func (w *Writer) Write(p glm.Prediction) error {
	line := w.out.AvailableBuffer()
	if w.started {
		line = append(line, w.between...)
	} else {
		line, w.started = append(line, w.head...), true
	}
	_, err := w.out.Write(w.appendRow(line, p))
	return err
}

func (w *Writer) appendRow(line []byte, p glm.Prediction) []byte {
	if !p.Known {
		return append(line, w.unknown...)
	}
	if w.classes != nil {
		line = append(line, w.classes[p.Class]...)
	}
	if w.linear {
		p.Values = p.Linear
	}
	for i, value := range p.Values {
		line = strconv.AppendFloat(append(line, w.prefixes[i]...), value, 'g', -1, 64)
	}
	return append(line, w.end...)
}

// Close ends the output after at least one row, and leaves the underlying writer open.
func (w *Writer) Close() error {
	if _, err := w.out.WriteString(w.tail); err != nil {
		return err
	}
	return w.out.Flush()
}
