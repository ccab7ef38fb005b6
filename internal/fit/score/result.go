package score

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

// Result is what scoring some rows found. The results of parts merge.
type Result struct {
	Rows int
	// Incomplete and Overflowed rows have no prediction. Unlabelled ones have a
	// prediction, and an empty label or weight.
	Incomplete, Overflowed, Unlabelled int
	Tally                              tally
	Findings                           dataset.Findings
}

func newResult(model *glm.Model) Result {
	return Result{Tally: tally{Classes: make([]classTally, len(model.Classes))}}
}

func (r *Result) merge(other Result) {
	r.Rows += other.Rows
	r.Incomplete += other.Incomplete
	r.Overflowed += other.Overflowed
	r.Unlabelled += other.Unlabelled
	r.Tally.merge(other.Tally)
	r.Findings.Merge(other.Findings)
}

// Notes says what was done with each kind of row that the model was not made for.
func (r *Result) Notes() []string {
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
	add(r.Findings.UnseenClasses, "row", "had a class that the model never saw: left out of the metrics")
	return notes
}

// Labelled counts the rows that the metrics cover.
func (r *Result) Labelled() int { return r.Tally.Labelled }

// Metrics returns the usual measures for a loss. There are none without labels.
func (r *Result) Metrics(loss glm.Loss) []Metric { return r.Tally.metrics(loss) }
