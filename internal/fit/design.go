package fit

import (
	"math"
	"slices"
	"sync"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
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
	// encoding is slow once the levels have been shelved.
	encoding func() *dataset.Encoding
	classes  int
	family   *loss.Family
	loss     loss.Loss
	outputs  int

	rows, stored int
	weight       float64
	// foldShares is each fold's share of the weight.
	foldShares []float64

	// A feature's column holds (x − center)·scale. Center is nil if it would be all zeros.
	// An idle feature cannot change the loss.
	center, scale, mean, deviation []float64
	idle                           []bool
	// rules has one for each feature, or just one if no option names any.
	rules  []featureRule
	groups [][]int32

	// labelShift is taken off the labels, and unit is then the size of a typical prediction.
	labelShift, unit float64
	// labelStep is the typical difference between two labels of a robust fit, outliers aside.
	labelStep float64
	// constant is the best constant prediction, or near it.
	constant loss.Start

	// textColumns lists all factors, and factors those with many levels. Only some fits need those.
	textColumns []factor
	factors     func() []factor
	// unpenalisedFeatures counts those that are not idle. mayFade is set if there are any, and
	// the loss of a row can level off, so that its curvature fades as they grow.
	unpenalisedFeatures int
	mayFade             bool
	// lastPenalty spares a large model the time to make one for each of its first steps.
	lastPenalty weightedPenalty
	// conditioning is set once, after the first round. The workers know only its Basis.
	conditioning conditioning
}

func newDesign(options glm.Options, encoding *dataset.Encoding, stats *statistics) (*design, error) {
	moments := &stats.Moments
	d := &design{
		options: options, encoding: func() *dataset.Encoding { return encoding }, classes: len(encoding.Classes),
		family: loss.Named(options.Loss), loss: loss.New(options, len(encoding.Classes)),
		rows: moments.Rows, stored: stats.Stored, weight: moments.Weight,
		foldShares: make([]float64, options.Folds),
	}
	d.outputs = d.loss.Outputs()
	linalg.Axpy(d.foldShares, 1/d.weight, stats.FoldWeights)
	d.textColumns = textColumnsOf(encoding)
	d.scaleFeatures(moments)
	d.labelStep, d.factors = stats.LabelSteps.typical(), sync.OnceValue(d.largeFactors)
	d.scaleLabel(moments)
	d.guessIntercepts(stats)
	if err := d.resolveRules(); err != nil {
		return nil, err
	}
	for j, idle := range d.idle {
		if !idle && d.unpenalised(j) {
			d.unpenalisedFeatures++
		}
	}
	d.mayFade = d.unpenalisedFeatures > 0 && !d.family.Location
	return d, nil
}

// shelveLevels lets go of the encoding's columns, and decodes them from its blob for whoever asks.
// Only names need them, and the garbage collector would visit every level in every round.
func (d *design) shelveLevels(blob cluster.Blob) {
	rest := *d.encoding()
	rest.Columns = nil
	d.encoding = func() *dataset.Encoding {
		var decoded dataset.Encoding
		_ = wire.Unmarshal(blob.Data, &decoded) // this process has encoded or decoded it before
		whole := rest
		whole.Columns = decoded.Columns
		return &whole
	}
}

func (d *design) centerOf(feature int) float64 {
	if d.center == nil {
		return 0
	}
	return d.center[feature]
}

func (d *design) features() int { return len(d.scale) }

// columns counts the features and the intercept.
func (d *design) columns() int { return len(d.scale) + 1 }

func (d *design) scaleFeatures(moments *dataset.Moments) {
	n, dense := d.encoding().Width(), d.encoding().Dense
	d.mean = moments.Mean
	d.scale, d.deviation, d.idle = make([]float64, n), make([]float64, n), make([]bool, n)
	for j := range n {
		d.deviation[j] = math.Sqrt(moments.Variance(j))
		spread := d.deviation[j]
		switch {
		case d.options.NoIntercept:
			spread = math.Hypot(spread, moments.Mean[j])
		case math.Abs(moments.Mean[j]) < spread/4:
			// There is no need to centre. If an outlier made the mean, taking it off would
			// drown the other values.
		case dense || moments.Full(j):
			// Centring any other sparse column would fill it in. It also has less need, as
			// its zeros keep its mean within reach of its spread.
			if d.center == nil {
				d.center = make([]float64, n)
			}
			d.center[j] = moments.Mean[j]
		}
		if d.idle[j] = spread == 0; d.idle[j] {
			spread = 1
		}
		d.scale[j] = 1 / spread
	}
}

func (d *design) scaleLabel(moments *dataset.Moments) {
	d.unit = 1
	if !d.family.Location {
		return
	}
	mean := moments.Label.Mean[0]
	if !d.options.NoIntercept {
		d.labelShift = mean
	}
	if spread := math.Hypot(math.Sqrt(moments.LabelVariance()), mean-d.labelShift); spread > 0 {
		d.unit = spread
	}
	// A mean that outliers may have made would drown the other labels.
	const far = 1e3
	if d.robust() && d.unit > max(far*d.labelStep, math.Abs(mean)/far) {
		d.labelShift = 0
	}
}

func (d *design) guessIntercepts(stats *statistics) {
	moments := &stats.Moments
	sample := loss.Sample{
		Mean: moments.Label.Mean[0], Variance: moments.LabelVariance(), Unit: d.unit,
		MeanOffset: stats.Offset / d.weight, LogExposure: stats.LogExposure - math.Log(d.weight), HasOffset: d.encoding().HasOffset(),
	}
	for _, weight := range moments.ClassWeight {
		sample.ClassShares = append(sample.ClassShares, weight/d.weight)
	}
	if d.constant = d.loss.Start(sample); d.options.NoIntercept {
		clear(d.constant.Intercepts)
		d.constant.Exact = false
	} else if d.family.Location {
		d.constant.Intercepts[0] += sample.Mean - d.labelShift
	}
}

// start is the allowed point nearest to a constant prediction.
func (d *design) start() []float64 {
	w := make([]float64, d.columns()*d.outputs)
	copy(w[len(w)-d.outputs:], d.constant.Intercepts)
	if d.excludesZero() {
		d.penalty(0).Project(w)
	}
	return w
}

// startIsNull reports whether the start is exactly the best constant prediction.
func (d *design) startIsNull() bool { return d.constant.Exact && !d.excludesZero() }

// excludesZero reports whether some coefficient's bounds do.
func (d *design) excludesZero() bool {
	return slices.ContainsFunc(d.rules, func(r featureRule) bool { return r.lower > 0 || r.upper < 0 })
}

// constantLoss is about the most that the best constant prediction can lose.
func (d *design) constantLoss() float64 { return d.constant.Loss }

// typicalSlope is about the size of a row's slope when the mean loss is as given.
func (d *design) typicalSlope(meanLoss float64) float64 {
	if d.piecewise() {
		return d.constant.Curvature * d.unit
	}
	return math.Sqrt(2 * meanLoss * d.constant.Curvature)
}

func (d *design) piecewise() bool {
	_, ok := d.loss.(loss.Piecewise)
	return ok
}

// rounded reports whether a parabola joins the pieces of a piecewise loss.
func (d *design) rounded() bool {
	piecewise, ok := d.loss.(loss.Piecewise)
	return ok && piecewise.Rounded()
}

// linear reports whether the objective has only kinks, and no curvature.
func (d *design) linear() bool {
	return d.piecewise() && !d.rounded() && d.options.L2 == 0 && d.options.Vary != glm.L2
}
