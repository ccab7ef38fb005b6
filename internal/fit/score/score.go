// Package score turns batches of features into predictions, and keeps the sums that measure
// them against the labels.
package score

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
)

// Scorer predicts a stream of batches and tallies them. It is not safe for concurrent use.
type Scorer struct {
	loss loss.Loss
	// weights has a row for each feature and then the intercept, and a column for each output.
	weights []float64
	labels  loss.Labels
	// Result covers all the batches so far.
	Result Result

	// These are reused from batch to batch.
	linear, values []float64
	labelled       loss.Block
}

// Prediction is a model's answer for one row. Its slices last until the next row.
type Prediction struct {
	// Known is false for a row that lacks a value, or whose prediction overflows.
	Known bool
	// Class is a position in the model's classes, for a classifier.
	Class int
	// Values holds the classes' probabilities, a hinge model's score, or the predicted number.
	Values []float64
	// Linear holds the prediction before the link, for each output.
	Linear []float64
}

// New prepares a valid model, which has a list of coefficients and an intercept for each output.
func New(options loss.Options, classes int, coefficients [][]float64, intercepts []float64) *Scorer {
	name, _, _ := options.Family()
	s := &Scorer{loss: loss.New(options, classes), labels: loss.Named(name).Labels, Result: newResult(classes)}
	s.weights = make([]float64, 0, (len(coefficients[0])+1)*len(intercepts))
	for feature := range coefficients[0] {
		for _, output := range coefficients {
			s.weights = append(s.weights, output[feature])
		}
	}
	s.weights = append(s.weights, intercepts...)
	return s
}

// Score passes each row's prediction to emit, in order. Emit may be nil.
func (s *Scorer) Score(batch *dataset.Batch, emit func(Prediction) error) error {
	rows, _ := batch.X.Dims()
	outputs := s.loss.Outputs()
	s.linear = slices.Grow(s.linear[:0], rows*outputs)[:rows*outputs]
	batch.X.Mul(s.linear, s.weights, outputs, 0, rows)
	s.labelled = loss.Block{Prediction: s.labelled.Prediction[:0], Label: s.labelled.Label[:0], Weight: s.labelled.Weight[:0]}
	s.Result.Rows += rows
	for row := range rows {
		prediction := s.scoreRow(batch, row, s.linear[row*outputs:][:outputs])
		if emit == nil {
			continue
		}
		if err := emit(prediction); err != nil {
			return err
		}
	}
	if len(s.labelled.Label) > 0 {
		s.Result.Tally.Loss += s.loss.Evaluate(s.labelled)
	}
	return nil
}

func (s *Scorer) scoreRow(batch *dataset.Batch, row int, linear []float64) Prediction {
	if batch.Incomplete != nil && batch.Incomplete[row] {
		s.Result.Incomplete++
		return Prediction{}
	}
	if batch.Offset != nil {
		for i := range linear {
			linear[i] += batch.Offset[row]
		}
	}
	prediction := s.predict(linear)
	if slices.ContainsFunc(linear, isNotFinite) || slices.ContainsFunc(prediction.Values, isNotFinite) {
		s.Result.Overflowed++
		return Prediction{}
	}
	if batch.Y != nil {
		weight := 1.0
		if batch.Weight != nil {
			weight = batch.Weight[row]
		}
		s.measure(prediction, linear, batch.Y[row], weight)
	}
	return prediction
}

func isNotFinite(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }

// predict turns a row's linear predictions into the label's terms.
func (s *Scorer) predict(linear []float64) Prediction {
	s.values = s.loss.Predict(s.values[:0], linear)
	p := Prediction{Known: true, Values: s.values, Linear: linear}
	if len(s.values) > 1 {
		p.Class = slices.Index(s.values, slices.Max(s.values))
	} else if linear[0] > 0 {
		p.Class = 1
	}
	return p
}

func (s *Scorer) measure(p Prediction, linear []float64, label, weight float64) {
	tally, classes := &s.Result.Tally, len(s.Result.Tally.Classes)
	switch {
	case math.IsNaN(label):
		s.Result.Unlabelled++
		return
	case classes == 0 && !s.labels.Holds(label):
		s.Result.OutOfRange++
		return
	case classes == 0:
		tally.addValue(p.Values[0], label, weight)
	case label < 0: // a class that the model never saw, which the reader counts
		return
	default:
		tally.addClass(p.Class, int(label), weight)
	}
	if classes == 2 && weight > 0 {
		margin := linear[0]
		if len(linear) == 2 {
			margin = linear[1] - linear[0]
		}
		tally.Ranking.add(margin, int(label), weight)
	}
	s.labelled.Prediction = append(s.labelled.Prediction, linear...)
	s.labelled.Label = append(s.labelled.Label, label)
	s.labelled.Weight = append(s.labelled.Weight, weight)
}
