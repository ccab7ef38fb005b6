package glm

import (
	"context"
	"strings"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/score"
	"github.com/kedge/kedge/internal/usage"
)

// Prediction is a model's answer for one row.
type Prediction struct {
	// Known is false for a row that lacks a value, or whose prediction overflows.
	Known bool
	// Class is a position in the model's classes, for a classifier.
	Class int
	// Values holds the classes' probabilities, a hinge model's score, or the predicted number.
	// It is overwritten by the next row's.
	Values []float64
	// Linear holds the prediction before the link, for each output. It is overwritten too.
	Linear []float64
}

// Score says how well a model predicted some rows.
type Score struct {
	// Labelled counts the Rows that the metrics cover.
	Rows, Labelled int
	// Metrics are the usual measures for the loss. There are none without labels.
	Metrics []Metric
	// Notes say what was done with each kind of row that the model was not made for.
	Notes []string
}

// Metric is one measure of quality: its Key in JSON, its Title for people, and its Value.
type Metric = score.Metric

// Predict passes each a prediction for every row of the input, in order and in bounded
// memory, and measures them where the label is present. Each may be nil.
func (m *Model) Predict(ctx context.Context, input Input, each func(Prediction) error) (*Score, error) {
	result, err := m.predict(ctx, input, each)
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	report := Score(result.Report(m.Options))
	usage.RewordAll(ctx, report.Notes)
	return &report, nil
}

func (m *Model) predict(ctx context.Context, input Input, each func(Prediction) error) (*score.Result, error) {
	if err := m.validate(); err != nil {
		return nil, usage.Errorf("the model cannot be applied: %w", err)
	}
	streams, err := input.streams(m.Encoding)
	if err != nil {
		return nil, err
	}
	var emit func(score.Prediction) error
	if each != nil {
		emit = func(p score.Prediction) error { return each(Prediction(p)) }
	}
	scorer := score.New(m.Options, len(m.Classes), m.Coefficients, m.Intercepts)
	for _, read := range streams {
		found, err := read(ctx, func(batch *dataset.Batch) error { return scorer.Score(batch, emit) })
		if err != nil {
			return nil, err
		}
		scorer.Result.Findings.Merge(found)
	}
	if scorer.Result.Rows == 0 {
		return nil, usage.Errorf("there are no rows in %s; check the step that wrote the data", strings.Join(input.Data, ", "))
	}
	return &scorer.Result, nil
}
