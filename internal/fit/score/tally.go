package score

import (
	"math"

	"github.com/kedge/kedge/internal/fit/loss"
)

// tally holds what metrics are made of. Its size does not grow with the rows.
type tally struct {
	Totals
	// For a regression, LabelSpread is the weighted sum of squares about LabelMean.
	LabelMean, LabelSpread float64
	// For a classifier of two classes.
	Ranking ranking
	// predicted, unless nil, has the rows of positive weight by their predicted class.
	predicted []prediction
}

// Totals are the plain sums of a tally. All but the count are weighted.
type Totals struct {
	// Labelled counts the rows that the sums cover.
	Labelled     int
	Weight, Loss float64
	// For a regression. Covered is the weight of the labels at or below their prediction.
	SquaredError, AbsoluteError, Covered float64
	// For a classifier.
	Classes []classTally
}

type classTally struct{ Actual, Predicted, Correct float64 }

// Metric is one measure of quality.
type Metric struct {
	// Key is its name in JSON, and Title its name for people.
	Key, Title string
	Value      float64
}

func (t *tally) addValue(predicted, label, weight float64) {
	residual := predicted - label
	t.SquaredError += weight * residual * residual
	t.AbsoluteError += weight * math.Abs(residual)
	if residual >= 0 {
		t.Covered += weight
	}
	t.Labelled++
	t.addLabel(label, weight)
}

// addLabel updates the mean and spread in a way that survives labels far from zero.
func (t *tally) addLabel(label, weight float64) {
	if weight == 0 {
		return
	}
	shift, share := label-t.LabelMean, weight/(t.Weight+weight)
	t.LabelSpread += shift * shift * t.Weight * share
	t.LabelMean += shift * share
	t.Weight += weight
}

func (t *tally) addClass(predicted, label int, weight float64) {
	t.Labelled++
	t.Weight += weight
	t.Classes[label].Actual += weight
	t.Classes[predicted].Predicted += weight
	if t.predicted != nil && weight > 0 {
		t.predicted[predicted].add(label, weight)
	}
	if predicted == label {
		t.Classes[label].Correct += weight
	}
}

// metrics returns the usual measures for a loss, without those that the rows leave undefined.
func (t *tally) metrics(name string) []Metric {
	meanLoss, all := t.Loss/t.Weight, t.valueMetrics()
	if len(t.Classes) > 0 {
		all = t.classMetrics()
	}
	for _, own := range loss.Named(name).Metrics {
		all = append(all, Metric{own.Key, own.Title, own.Of(loss.Scores{MeanLoss: meanLoss, Coverage: t.Covered / t.Weight})})
	}
	var defined []Metric
	for _, metric := range append(all, Metric{"mean_loss", "Mean loss", meanLoss}) {
		if !math.IsNaN(metric.Value) && !math.IsInf(metric.Value, 0) {
			defined = append(defined, metric)
		}
	}
	return defined
}

func (t *tally) valueMetrics() []Metric {
	return []Metric{
		{"rmse", "RMSE", math.Sqrt(t.SquaredError / t.Weight)},
		{"mae", "MAE", t.AbsoluteError / t.Weight},
		{"r2", "R²", 1 - t.SquaredError/t.LabelSpread},
	}
}

func (t *tally) classMetrics() []Metric {
	var correct, recalls, present, f1s, seen float64
	for _, class := range t.Classes {
		correct += class.Correct
		if class.Actual > 0 {
			recalls, present = recalls+class.Correct/class.Actual, present+1
		}
		if class.Actual+class.Predicted > 0 {
			f1s, seen = f1s+class.f1(), seen+1
		}
	}
	metrics := []Metric{
		{"accuracy", "Accuracy", correct / t.Weight},
		{"balanced_accuracy", "Balanced accuracy", recalls / present},
	}
	if len(t.Classes) > 2 {
		return append(metrics, Metric{"macro_f1", "Macro F1", f1s / seen})
	}
	positive := t.Classes[1]
	auc, averagePrecision := t.Ranking.areas()
	return append(metrics,
		Metric{"precision", "Precision", positive.Correct / positive.Predicted},
		Metric{"recall", "Recall", positive.Correct / positive.Actual},
		Metric{"f1", "F1", positive.f1()},
		Metric{"auc", "AUC", auc},
		Metric{"average_precision", "Average precision", averagePrecision},
	)
}

func (c classTally) f1() float64 { return 2 * c.Correct / (c.Actual + c.Predicted) }
