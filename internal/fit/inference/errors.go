package inference

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/problems/glm"
)

// Problem is a converged model whose standard errors are wanted.
type Problem struct {
	Model *glm.Model
	Point Point
	// Null is near the best constant prediction. It has no coefficient if there is no intercept.
	Null      Point
	Clustered bool
	// Estimated says that the family's parameter was fitted too.
	Estimated bool
	// Aliased lists the features that have no coefficient of their own.
	Aliased []int32
	// Column returns what a design's column is made of: weights of features, among which the
	// intercept comes last.
	Column func(j int32) (features []int32, weights []float64)
}

// UnavailableError is the error of a fit that is sound, but has no standard errors.
type UnavailableError string

func (u UnavailableError) Error() string { return "there are no standard errors: " + string(u) }

// StandardErrors measures the model.
func StandardErrors(link *cluster.Link, p Problem) (*glm.Inference, error) {
	options, family := p.Model.Options, loss.Named(p.Model.Options.Loss)
	robust := options.StandardErrors == glm.RobustErrors
	e, err := expand(link, expansionRequest{Point: p.Point, Hessian: expectedHessian, Squares: robust && !p.Clustered, Keys: p.Clustered})
	if err != nil {
		return nil, err
	}
	n, k := e.Rows, p.rank()
	f := newFactor(e.Hessian, p.Point.denseSize())
	switch {
	case e.Overlaps > 0:
		return nil, UnavailableError("the features are too many, and are not the levels of one column; fit fewer")
	case n <= k:
		return nil, UnavailableError(fmt.Sprintf("%d rows leave nothing over after %d coefficients; fit fewer", n, k))
	case f == nil:
		return nil, UnavailableError("the information matrix is singular; --drop columns that others nearly determine")
	}
	result := &glm.Inference{Deviance: 2 * e.Loss, ResidualDF: n - k, NullDF: n - len(p.Null.W), Dispersion: 1}
	if family.Distribution != nil && family.Distribution.Dispersed || options.StandardErrors == glm.QuasiErrors {
		result.Dispersion, result.TestDF = e.Pearson/float64(n*contrasts(len(p.Model.Intercepts))-k), n-k
	}
	result.AIC = p.aic(family.Distribution, e)
	if result.NullDeviance, err = p.nullDeviance(link); err != nil {
		return nil, err
	}

	var b *meat
	scale := result.Dispersion
	if p.Clustered {
		if b, result.Clusters, err = clusterMeat(link, p.Point, f, e.Keys); err != nil {
			return nil, err
		}
		g := result.Clusters
		if g < 2 {
			return nil, UnavailableError("all rows are in one cluster; check --se-cluster")
		}
		scale, result.TestDF = float64(g)/float64(g-1)*float64(n-1)/float64(n-k), min(result.TestDF, g-1)
	} else if robust {
		b, scale = f.eliminate(e.Squares), float64(n)/float64(n-k)
	}
	if b != nil && !family.Location {
		// The scores of separated rows vanish, and would give their feature an error of zero.
		b.least = 10 * converged * e.dispersion()
	}
	p.fill(result, func(t []term) float64 { return math.Sqrt(scale * f.variance(t, b)) })
	return result, nil
}

// rank counts the coefficients that the data determines.
func (p Problem) rank() int {
	return (len(p.Model.Features)-len(p.Aliased))*contrasts(len(p.Model.Intercepts)) + len(p.Null.W)
}

func (p Problem) aic(d *loss.Distribution, e expansion) *float64 {
	if d == nil || d.LogLikelihood == nil || e.Impossible > 0 || p.Model.Options.StandardErrors == glm.QuasiErrors && !d.Dispersed {
		return nil
	}
	parameters := p.rank()
	if d.Dispersed || p.Estimated {
		parameters++
	}
	aic := 2*float64(parameters) - 2*d.LogLikelihood(loss.Totals{Rows: float64(e.Rows), Weight: e.Weight, Deviance: 2 * e.Loss, Constant: e.Constant})
	if math.IsNaN(aic) || math.IsInf(aic, 0) { // a perfect fit
		return nil
	}
	return &aic
}

func (p Problem) nullDeviance(link *cluster.Link) (float64, error) {
	if len(p.Null.W) > 0 {
		_, least, err := Converge(link, p.Null)
		return 2 * least, err
	}
	zero := p.Point
	zero.W = make([]float64, len(zero.W))
	sum, err := Loss(link, zero)
	return 2 * sum, err
}

// fill gives each coefficient its standard error and p-value, given the former for any linear
// function of the point.
func (p Problem) fill(result *glm.Inference, standardError func([]term) float64) {
	model := p.Model
	outputs, width := len(model.Intercepts), len(model.Features)
	m := contrasts(outputs)
	terms := make([][]term, width+1)
	for k, j := range slices.Concat(p.Point.Dense, p.Point.Levels) {
		features, weights := p.Column(j)
		for at, feature := range features {
			terms[feature] = append(terms[feature], term{k * m, weights[at]})
		}
	}
	for _, feature := range p.Aliased {
		terms[feature] = nil
	}
	if model.Options.NoIntercept {
		terms[width] = nil
	}
	for output := range outputs {
		estimates := Estimates(model, output)
		errors := slices.Repeat([]float64{math.NaN()}, width+1)
		pValues := slices.Clone(errors)
		for feature, t := range terms {
			if output < outputs-m || t == nil {
				continue
			}
			errors[feature] = standardError(t)
			pValues[feature] = pValue(estimates[feature]/errors[feature], result.TestDF)
			for i := range t {
				t[i].coordinate++ // on to the next output
			}
		}
		result.StandardErrors, result.PValues = append(result.StandardErrors, errors[:width]), append(result.PValues, pValues[:width])
		result.InterceptStandardErrors = append(result.InterceptStandardErrors, errors[width])
		result.InterceptPValues = append(result.InterceptPValues, pValues[width])
	}
}

// Estimates returns the numbers that an output's standard errors belong to, with the intercept
// last: its coefficients or, if there are several outputs, its contrasts with the first.
func Estimates(model *glm.Model, output int) []float64 {
	estimates := append(slices.Clone(model.Coefficients[output]), model.Intercepts[output])
	if len(model.Intercepts) > 1 {
		linalg.Axpy(estimates, -1, append(slices.Clone(model.Coefficients[0]), model.Intercepts[0]))
	}
	return estimates
}

func pValue(statistic float64, df int) float64 {
	switch {
	case math.IsNaN(statistic):
		return math.NaN()
	case df == 0 || math.IsInf(statistic, 0):
		return math.Erfc(math.Abs(statistic) / math.Sqrt2)
	}
	return 2 * distuv.StudentsT{Sigma: 1, Nu: float64(df)}.Survival(math.Abs(statistic))
}

// Margin returns the half-width of a 95% interval, in standard errors.
func Margin(df int) float64 {
	const upper = 0.975
	if df == 0 {
		return distuv.UnitNormal.Quantile(upper)
	}
	return distuv.StudentsT{Sigma: 1, Nu: float64(df)}.Quantile(upper)
}
