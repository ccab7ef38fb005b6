package fit

import (
	"math"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/fit/objective"
)

// Under a robust loss a gross outlier adds a constant, which can be nearly all of the objective.
// A relative tolerance then says nothing of the coefficients. But the loss is linear out there, so
// moving the label towards its prediction changes only that constant. A fit with such labels is
// therefore solved again with them clipped, until the other rows make up the objective.
const (
	// bulk is the share of the weight that is taken to be no outliers: the least that a median allows.
	bulk = 0.5
	// Labels are clipped at clipRadius times the largest residual of the bulk.
	clipRadius = 16
	// inflation is the ratio of an objective to the bulk's from which it is solved again.
	inflation = 10
	// Each clipping gains about five digits, and maxClippings reach the bulk from 10⁵⁰.
	maxClippings = 12
)

// clipping moves each label to within Radius of its prediction at Point, which covers all columns.
// The zero value moves none.
type clipping struct {
	Point  wire.Floats
	Radius float64
}

// robust reports whether the loss is linear in a label that is far from its prediction.
func (d *design) robust() bool { return d.piecewise() && d.family.Location }

// withUnit returns the design of a robust fit whose residuals have about the given size, if that
// is smaller than the labels' spread.
func (d *design) withUnit(unit float64) *design {
	if !d.robust() || unit <= 0 || unit >= d.unit {
		return d
	}
	scaled := *d
	scaled.unit, scaled.constant = unit, d.loss.Start(loss.Sample{Unit: unit})
	return &scaled
}

// withoutOutliers returns the design at the scale of most of the labels.
func (d *design) withoutOutliers() *design { return d.withUnit(inflation * d.labelStep) }

// lossAt returns the mean loss of a residual and its opposite.
func (d *design) lossAt(residual float64) float64 {
	return d.loss.Evaluate(loss.Block{Prediction: []float64{-residual, residual}, Label: []float64{0, 0}}) / 2
}

// clipOutliers improves a proven point as described above. Each clipped objective lies above the
// true one less a constant, and meets it at the point it starts from, so the proof stays good.
func (s *solver) clipOutliers() (consensus.Status, error) {
	d := s.design
	if !d.robust() || d.labelStep == 0 || s.Iteration.Loss <= inflation*d.lossAt(d.labelStep) {
		return consensus.Optimal, nil
	}
	g, clipped := d.penalty(s.Strength), *s
	clipped.observe = func(_ *solver, evidence consensus.Evidence) { s.observe(s, evidence) }
	for clippings := 0; ; clippings++ {
		w := clipped.best()
		residuals, err := clipped.residuals()
		if err != nil {
			return "", err
		}
		if clippings > 0 {
			s.restrict(clipped.Columns, w)
			s.Iteration.Loss, s.Iteration.Objective = residuals.Loss, residuals.Loss+g.Value(w)
		}
		typical, last := residuals.Quantile(bulk), clipped.clipping.Radius
		radius := max(clipRadius*typical, 4*d.loss.(loss.Piecewise).Bend())
		switch {
		case clippings == maxClippings:
			return consensus.Stalled, nil // the objective is proved, but says nothing of the other rows
		case residuals.Near > 0:
			radius = max(radius, clipRadius*last)
		case clipped.Iteration.Loss <= inflation*(d.lossAt(typical)+g.Value(w)), last > 0 && radius >= last/2,
			radius <= 1e-9*d.labelStep: // most rows are fitted exactly
			return consensus.Optimal, nil
		}
		clipped.design, clipped.clipping = d.withUnit(radius/clipRadius), clipping{w, radius}
		clipped.solverState = solverState{Strength: s.Strength, FirstRound: s.FirstRound}
		clipped.restrict(s.Columns, w)
		if status, err := clipped.optimize(); status != consensus.Optimal || err != nil {
			return status, err
		}
	}
}

// residuals describes those of the true labels at the best point.
func (s *solver) residuals() (residuals objective.Residuals, err error) {
	if err := s.announce(); err != nil {
		return residuals, err
	}
	if residuals, err = askResiduals.Ask(s.link, s.Iteration.Best); err == nil && len(residuals.Weights) != objective.ResidualBins {
		err = cluster.ErrShape
	}
	return residuals, err
}

// labelSteps describes the differences between the labels of neighbouring rows. Their geometric
// mean is a measure of spread that outliers hardly move, and that can be summed without a centre.
type labelSteps struct{ Count, Exponents float64 }

func measureSteps(labels []float64) (steps labelSteps) {
	for i := 1; i < len(labels); i++ {
		if step := labels[i] - labels[i-1]; step != 0 {
			_, exponent := math.Frexp(step)
			steps.Count, steps.Exponents = steps.Count+1, steps.Exponents+float64(exponent)
		}
	}
	return steps
}

func (s labelSteps) typical() float64 {
	if s.Count == 0 {
		return 0
	}
	return math.Exp2(s.Exponents/s.Count - 0.5)
}
