package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// coefficients is a point in the data's own units.
type coefficients struct {
	// values has a list for each output, with the intercept last.
	values [][]float64
	// displacement is about the most by which rounding them to float64 moved a typical prediction.
	displacement float64
	// settled is set if an aliased feature's coefficient was handed to others.
	settled bool
}

// coefficientsOf states a point of the solver in the data's own units.
func (d *design) coefficientsOf(w []float64) (c coefficients) {
	w = d.centred(w)
	for output := range d.outputs {
		sums := d.expand(w, output)
		c.settled = d.settle(sums) || c.settled
		values, intercept := make([]float64, len(sums)), &sums[d.features()]
		for j := range d.features() {
			rule := d.rule(j)
			if sums[j] == (collinear.Sum{}) {
				continue
			}
			value, lost := sums[j].Round()
			// Scaling back can round a coefficient past its bound.
			values[j] = max(rule.lower, min(value, rule.upper))
			if lost += value - values[j]; !d.options.NoIntercept {
				intercept.Add(lost, d.mean[j])
			}
			c.displacement += math.Abs(lost) / d.scale[j]
		}
		value, lost := intercept.Round()
		values[d.features()] = value
		c.values, c.displacement = append(c.values, values), c.displacement+math.Abs(lost)
	}
	if d.outputs > 1 && !d.options.NoIntercept {
		c.centreIntercepts()
	}
	return c
}

// centred makes the coefficients of each free column sum to zero over the classes, since only
// their differences change the loss. A penalty settles the others.
func (d *design) centred(w []float64) []float64 {
	if d.outputs == 1 {
		return w
	}
	w = slices.Clone(w)
	for j := range d.columns() {
		if column := w[j*d.outputs:][:d.outputs]; j == d.features() || d.free(j) {
			mean := linalg.Sum(column) / float64(d.outputs)
			for c := range column {
				column[c] -= mean
			}
		}
	}
	return w
}

// centreIntercepts does the same for the intercepts, which took a share of the other columns.
func (c *coefficients) centreIntercepts() {
	var mean float64
	last := len(c.values[0]) - 1
	for _, values := range c.values {
		mean += values[last] / float64(len(c.values))
	}
	for _, values := range c.values {
		values[last] -= mean
		c.displacement += epsilon * math.Abs(values[last])
	}
}

// expand returns one output's coefficient of each feature, and then its intercept, unrounded.
func (d *design) expand(w []float64, output int) []collinear.Sum {
	sums, replacements := make([]collinear.Sum, d.columns()), d.conditioning.Basis.Replacements
	intercept := &sums[d.features()]
	intercept.Add(1, w[d.features()*d.outputs+output])
	intercept.Add(1, d.labelShift)
	for j, scale := range d.scale {
		switch x := w[j*d.outputs+output]; {
		case len(replacements) > 0 && int(replacements[0].Feature) == j:
			add(sums, x, replacements[0].With)
			replacements = replacements[1:]
		case x != 0:
			sums[j].Add(1, x*scale)
			intercept.Add(-x*scale, d.centerOf(j))
		}
	}
	return sums
}

func add(sums []collinear.Sum, multiple float64, c collinear.Combination) {
	for k, j := range c.Features {
		sums[j].Add(multiple, c.Weights[k])
	}
	sums[len(sums)-1].Add(multiple, c.Constant)
}

// settle hands the coefficient of each aliased feature to the earlier ones that determine it,
// where the bounds allow, and reports whether there was any to hand over.
func (d *design) settle(sums []collinear.Sum) (moved bool) {
	for _, alias := range slices.Backward(d.conditioning.Settling) {
		coefficient, _ := sums[alias.Feature].Round()
		allowed := coefficient != 0
		for k, j := range alias.With.Features {
			x, _ := sums[j].Round()
			x -= coefficient * alias.With.Weights[k]
			allowed = allowed && d.rule(int(j)).lower <= x && x <= d.rule(int(j)).upper
		}
		if allowed {
			add(sums, -coefficient, alias.With)
			sums[alias.Feature], moved = collinear.Sum{}, true
		}
	}
	return moved
}

// combinations gives each output's prediction, less the label's shift. The column of ones carries
// the intercept, so that taking off the shift rounds nothing.
func (c coefficients) combinations(labelShift float64) (outputs []collinear.Combination) {
	for _, values := range c.values {
		output := collinear.Combination{Constant: -labelShift}
		for j, x := range values {
			if x != 0 {
				output.Features, output.Weights = append(output.Features, int32(j)), append(output.Weights, x)
			}
		}
		outputs = append(outputs, output)
	}
	return outputs
}

// roundingRise is about the most that rounding the coefficients adds to the objective.
func (s *solver) roundingRise(c coefficients) float64 {
	d := s.design
	return c.displacement * (2*d.typicalSlope(s.Iteration.Objective) + c.displacement*d.constant.Curvature)
}

// allowForRounding makes sure that a proof also holds for the model's coefficients.
func (s *solver) allowForRounding() (consensus.Status, error) {
	for {
		if err := s.checkRounding(); err != nil {
			return "", err
		}
		test := s.termination()
		half := test.allowed(s.settings.Tolerance) / 2
		switch {
		case test.proven(&s.Whole):
			return consensus.Optimal, nil
		case s.Rounding.Rise > half:
			return consensus.Stalled, nil
		}
		s.Rounding, s.Screening = rounding{Rise: half}, false
		if status, err := s.optimize(); status != consensus.Optimal || err != nil {
			return status, err
		}
	}
}

// checkRounding finds what stating the best point in the data's units adds to its objective. Where
// that may matter, it takes a round to evaluate the very coefficients that the model will have.
func (s *solver) checkRounding() error {
	const negligible = 1e-3 // of the tolerance
	c := s.design.coefficientsOf(s.best())
	s.Rounding = rounding{Rise: s.roundingRise(c)}
	if !c.settled && s.Rounding.Rise <= negligible*s.termination().allowed(s.settings.Tolerance) {
		return nil
	}
	exact, err := askExactLoss.Ask(s.link, c.combinations(s.design.labelShift))
	if err == nil {
		s.Rounding = rounding{Rise: exact - s.Iteration.Loss, Measured: true}
	}
	return err
}

// rounding is what the model's coefficients lose beside the solver's point, or else a bound on that.
type rounding struct {
	Rise     float64
	Measured bool
}
