// Package score applies a model to new data: it predicts row by row, and measures the
// predictions against the labels, here or on the workers that hold the data.
package score

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

// scorer predicts a stream of batches and tallies them. It is not safe for concurrent use.
type scorer struct {
	model *glm.Model
	loss  loss.Loss
	// weights has a row for each feature and then the intercept, and a column for each output.
	weights []float64
	result  Result

	// These are reused from batch to batch.
	linear, values []float64
	labelled       loss.Block
}

// Prediction is a model's answer for one row. Its slice lasts until the next row.
type Prediction struct {
	// Known is false for a row that lacks a value, or whose prediction overflows.
	Known bool
	// Class is a position in the model's classes, for a classifier.
	Class int
	// Values holds the classes' probabilities, a hinge model's score, or the predicted number.
	Values []float64
}

// newScorer prepares a valid model.
func newScorer(model *glm.Model) *scorer {
	s := &scorer{model: model, loss: loss.New(model.Options, len(model.Classes)), result: newResult(model)}
	s.weights = make([]float64, 0, (len(model.Features)+1)*len(model.Intercepts))
	for feature := range model.Features {
		for _, coefficients := range model.Coefficients {
			s.weights = append(s.weights, coefficients[feature])
		}
	}
	s.weights = append(s.weights, model.Intercepts...)
	return s
}

// score passes each row's prediction to emit, in order. Emit may be nil.
func (s *scorer) score(batch *dataset.Batch, emit func(Prediction) error) error {
	rows, _ := batch.X.Dims()
	outputs := s.loss.Outputs()
	s.linear = slices.Grow(s.linear[:0], rows*outputs)[:rows*outputs]
	batch.X.Mul(s.linear, s.weights, outputs, 0, rows)
	s.labelled = loss.Block{Prediction: s.labelled.Prediction[:0], Label: s.labelled.Label[:0], Weight: s.labelled.Weight[:0]}
	s.result.Rows += rows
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
		s.result.Tally.Loss += s.loss.Evaluate(s.labelled)
	}
	return nil
}

func (s *scorer) scoreRow(batch *dataset.Batch, row int, linear []float64) Prediction {
	if batch.Incomplete != nil && batch.Incomplete[row] {
		s.result.Incomplete++
		return Prediction{}
	}
	if batch.Offset != nil {
		for i := range linear {
			linear[i] += batch.Offset[row]
		}
	}
	prediction := s.predict(linear)
	if slices.ContainsFunc(linear, isNotFinite) || slices.ContainsFunc(prediction.Values, isNotFinite) {
		s.result.Overflowed++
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
func (s *scorer) predict(linear []float64) Prediction {
	s.values = s.loss.Predict(s.values[:0], linear)
	p := Prediction{Known: true, Values: s.values}
	if len(s.values) > 1 {
		p.Class = slices.Index(s.values, slices.Max(s.values))
	} else if linear[0] > 0 {
		p.Class = 1
	}
	return p
}

func (s *scorer) measure(p Prediction, linear []float64, label, weight float64) {
	tally, classes := &s.result.Tally, len(s.model.Classes)
	switch {
	case math.IsNaN(label):
		s.result.Unlabelled++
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
