package fit

import (
	"math"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/problems/glm"
)

// design restates a fit on columns of unit spread, whatever the options say about
// standardising: they only decide how the penalty is weighted. The coordinator and every
// worker derive the same design from the same statistics.
type design struct {
	options glm.Options
	classes []string
	loss    loss.Loss
	outputs int

	rows, stored int
	weight       float64
	// foldShares is each fold's share of the weight.
	foldShares []float64

	// A feature's column holds (x − center)·scale. An idle one cannot change the loss.
	center, scale, deviation []float64
	idle                     []bool
	rules                    []featureRule
	groups                   [][]int32

	// labelShift is taken off the labels, and unit is then the size of a typical prediction.
	labelShift, unit float64
	// labelMean and labelVariance are as in the data.
	labelMean, labelVariance float64
	// intercepts are those of the best constant prediction, or near them.
	intercepts []float64
	hasOffset  bool
}

func newDesign(options glm.Options, encoding *dataset.Encoding, stats *statistics) (*design, error) {
	moments := &stats.Moments
	d := &design{
		options: options, classes: encoding.Classes, loss: loss.New(options, len(encoding.Classes)),
		rows: moments.Rows, stored: stats.Stored, weight: moments.Weight, hasOffset: encoding.Offset != "",
		foldShares: make([]float64, options.Folds),
	}
	d.outputs = d.loss.Outputs()
	linalg.Axpy(d.foldShares, 1/d.weight, stats.FoldWeights)
	d.scaleFeatures(moments, encoding)
	d.scaleLabel(moments)
	d.guessIntercepts(stats)
	return d, d.resolveRules(encoding, encoding.Width())
}

// columns counts the features and the intercept.
func (d *design) columns() int { return len(d.scale) + 1 }

func (d *design) scaleFeatures(moments *dataset.Moments, encoding *dataset.Encoding) {
	n := encoding.Width()
	d.center, d.scale, d.deviation, d.idle = make([]float64, n), make([]float64, n), make([]float64, n), make([]bool, n)
	for j := range n {
		d.deviation[j] = math.Sqrt(moments.Variance(j))
		spread := d.deviation[j]
		switch {
		case d.options.NoIntercept:
			spread = math.Hypot(spread, moments.Mean[j])
		case math.Abs(moments.Mean[j]) < spread/4:
			// There is no need to centre. If an outlier made the mean, taking it off would
			// drown the other values.
		case encoding.Dense || moments.Full(j):
			// Centring any other sparse column would fill it in. It also has less need, as
			// its zeros keep its mean within reach of its spread.
			d.center[j] = moments.Mean[j]
		}
		if d.idle[j] = spread == 0; d.idle[j] {
			spread = 1
		}
		d.scale[j] = 1 / spread
	}
}

func (d *design) scaleLabel(moments *dataset.Moments) {
	d.unit, d.labelMean, d.labelVariance = 1, moments.Label.Mean[0], moments.LabelVariance()
	if d.options.Loss.Classifies() || d.options.Loss == glm.Poisson {
		return
	}
	if !d.options.NoIntercept {
		d.labelShift = d.labelMean
	}
	if spread := math.Hypot(math.Sqrt(d.labelVariance), d.labelMean-d.labelShift); spread > 0 {
		d.unit = spread
	}
}

func (d *design) guessIntercepts(stats *statistics) {
	d.intercepts = make([]float64, d.outputs)
	if d.options.NoIntercept {
		return
	}
	classWeight := stats.Moments.ClassWeight
	d.intercepts[0] = -stats.Offset / d.weight
	switch d.options.Loss {
	case glm.Logistic:
		d.intercepts[0] += math.Log(classWeight[1] / classWeight[0])
	case glm.Multinomial:
		for c := range d.intercepts {
			d.intercepts[c] = math.Log(classWeight[c] / d.weight)
		}
	case glm.Poisson:
		d.intercepts[0] = math.Log(d.labelMean)
		if d.hasOffset {
			d.intercepts[0] -= math.Log(stats.Exposure / d.weight)
		}
	}
}

// start is the allowed point nearest to a constant prediction.
func (d *design) start() []float64 {
	w := make([]float64, d.columns()*d.outputs)
	copy(w[len(w)-d.outputs:], d.intercepts)
	d.penalty(0).Project(w)
	return w
}

// startIsNull reports whether the start is exactly the best constant prediction.
func (d *design) startIsNull() bool {
	for _, rule := range d.rules {
		if rule.lower > 0 || rule.upper < 0 {
			return false
		}
	}
	return !d.options.NoIntercept && !d.piecewise() && (!d.hasOffset || d.options.Loss != glm.Logistic)
}

// constantLoss is about the most that the best constant prediction can lose.
func (d *design) constantLoss() float64 {
	switch piecewise, ok := d.loss.(loss.Piecewise); {
	case ok:
		return piecewise.TypicalCurvature(d.unit) * d.unit * d.unit
	case d.options.Loss == glm.Poisson:
		return 1 + d.labelVariance/d.labelMean
	default:
		return d.unit * d.unit * float64(d.outputs)
	}
}

// typicalSlope is about the size of a row's slope when the mean loss is as given.
func (d *design) typicalSlope(meanLoss float64) float64 {
	switch piecewise, ok := d.loss.(loss.Piecewise); {
	case ok:
		return piecewise.TypicalCurvature(d.unit) * d.unit
	case d.options.Loss == glm.Poisson:
		return math.Sqrt(2 * meanLoss * d.labelMean)
	default:
		return math.Sqrt(2 * meanLoss)
	}
}

func (d *design) piecewise() bool {
	_, ok := d.loss.(loss.Piecewise)
	return ok
}

// linear reports whether the objective has only kinks, and no curvature.
func (d *design) linear() bool {
	return (d.options.Loss == glm.Hinge || d.options.Loss == glm.Quantile) && d.options.L2 == 0
}

// canSeparate reports whether the loss approaches zero without ever reaching it.
func (d *design) canSeparate() bool {
	return d.options.Loss == glm.Logistic || d.options.Loss == glm.Multinomial
}
