package score

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
)

// Result is what scoring some rows found.
type Result struct {
	RowCounts
	Tally    tally
	Findings dataset.Findings
}

// RowCounts says what became of the rows.
type RowCounts struct {
	Rows int
	// Incomplete and Overflowed rows have no prediction. Unlabelled ones have a
	// prediction, and an empty label or weight. Those OutOfRange have a label that the loss cannot take.
	Incomplete, Overflowed, Unlabelled, OutOfRange int
}

// newResult returns the result of no rows.
func newResult(classes int) Result {
	return Result{Tally: tally{Totals: Totals{Classes: make([]classTally, classes)}}}
}

// notes says what was done with each kind of row that the model was not made for.
func (r *Result) notes() []string {
	notes := slices.Clone(r.Findings.Notes)
	add := func(count int, noun, what string) {
		if count > 0 {
			notes = append(notes, display.Count(count, noun)+" "+what)
		}
	}
	for _, unseen := range r.Findings.UnseenLevels {
		add(unseen.Count, "row", fmt.Sprintf("had a level of %q that the model never saw: scored as its first level", unseen.Column))
	}
	add(r.Findings.UnseenFeatures, "value", "had an index that the model never saw: ignored")
	add(r.Findings.Imputed, "missing value", "took the training data's mean")
	add(r.Incomplete, "row", "lacked a value: the prediction is empty")
	add(r.Overflowed, "row", "overflowed: the prediction is empty")
	add(r.Unlabelled, "row", "had no label or weight: left out of the metrics")
	add(r.OutOfRange, "row", "had a label outside the range of the loss: left out of the metrics")
	add(r.Findings.UnseenClasses, "row", "had a class that the model never saw: left out of the metrics")
	return notes
}

// Report is a result as users see it.
type Report struct {
	Rows, Labelled int
	Metrics        []Metric
	Notes          []string
}

// Report works out the usual measures for the model's loss.
func (r *Result) Report(options loss.Options) Report {
	name, _, _ := options.Family()
	return Report{r.Rows, r.Tally.Labelled, r.Tally.metrics(name), r.notes()}
}
