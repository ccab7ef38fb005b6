package objective

import (
	"math"

	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// ResidualBins is the number of powers of two that residuals are counted by, half of them below one.
const ResidualBins = 1024

// Residuals describes the differences between predictions and the true labels.
type Residuals struct {
	Loss float64
	// Weights has the weight of the rows in each bin.
	Weights []float64
	// Near is the weight of the rows whose predictions have come half way to their clipped labels.
	Near float64
}

// Quantile returns a size, up to twice too large, that the given share of the residuals is within.
func (r Residuals) Quantile(share float64) float64 {
	bin := 0
	for share -= r.Weights[0]; share > 0 && bin < ResidualBins-1; share -= r.Weights[bin] {
		bin++
	}
	return math.Ldexp(1, bin-ResidualBins/2)
}

// Clip moves each label to within a radius of its prediction at a point over all columns.
func (f *Function) Clip(at []float64, radius float64) {
	clipped := perRow[float64](f, nil)
	f.pass(f.all, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		for i, p := range rows.Prediction {
			clipped[b.lo+i] = max(p-radius, min(rows.Label[i], p+radius))
		}
		return 0
	})
	f.data.Label = clipped
}

// Residuals compares the predictions at a point with the labels as they were before any Clip of
// the given radius.
func (f *Function) Residuals(at, labels []float64, radius float64) Residuals {
	scope := spill.Scope{Arena: f.data.Memory}
	defer scope.Free()
	at, predictions := f.toSupport(at), linalg.Make[float64](&scope, len(labels))
	r := Residuals{Weights: make([]float64, ResidualBins)}
	r.Loss = f.pass(f.x, sums{}, func(b *block) float64 {
		rows := b.predict(at)
		copy(predictions[b.lo:], rows.Prediction)
		rows.Label = labels[b.lo:b.hi]
		return f.loss.Evaluate(rows)
	}).Value
	for i, p := range predictions {
		_, exponent := math.Frexp(math.Abs(labels[i]-p) + math.SmallestNonzeroFloat64)
		r.Weights[max(0, min(exponent+ResidualBins/2, ResidualBins-1))] += f.data.Weight[i]
		if clipped := f.data.Label[i]; clipped != labels[i] && math.Copysign(1, labels[i]-clipped)*(clipped-p) < radius/2 {
			r.Near += f.data.Weight[i]
		}
	}
	return r
}
