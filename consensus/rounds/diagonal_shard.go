package rounds

import (
	"context"
	"math"
	"slices"
)

// Separable is an fᵢ that can solve its z-argmin under a diagonal metric.
type Separable interface {
	Function
	Value(at []float64) float64
	// Diagonal returns a positive diagonal that stands for the Hessian near a point. It must
	// depend on nothing else.
	Diagonal(at []float64) []float64
	// Start returns a cut whose slope is a guess at the slope at the optimum.
	Start(at []float64) Cut
	// Prox moves z from w to the minimiser of f(z) + ½‖z − Center‖² in the metric. It returns
	// the constant of the cut whose slope is Metric∘(Center − z).
	Prox(ctx context.Context, z []float64, problem Proximity) (constant float64)
}

// Proximity states a z-argmin under a diagonal metric.
type Proximity struct {
	Center, Metric []float64
	// Accuracy is the error allowed in z, relative to its distance from w.
	Accuracy float64
	// Seed is for a solver that needs a random order.
	Seed uint64
}

// diagonalCache holds what any replica can rebuild from a request.
type diagonalCache struct {
	reference, diagonal []float64
	metricKey           string
}

func (c *diagonalCache) answer(ctx context.Context, f Separable, r *round, own shardRequest) (reply, error) {
	support := f.Support()
	w := gather(r.w, support)
	if r.Measure {
		c.prepare(f, w)
		c.metricKey = ""
		return reply{Value: f.Value(w), Cut: f.Start(w), Curvature: c.diagonal, Support: support}, nil
	}
	if len(own.Dual) != len(support) || r.Gamma <= 0 {
		return reply{}, ErrShape
	}
	if c.metricKey != r.metricKey {
		c.prepare(f, gather(r.metric.Reference, support))
		c.metricKey = r.metricKey
	}
	problem := Proximity{Center: own.Dual, Metric: scaled(r.Gamma, c.diagonal), Accuracy: r.Accuracy, Seed: r.Seed}
	for k, m := range problem.Metric {
		problem.Center[k] = 2*w[k] - own.Dual[k]/math.Sqrt(m)
	}
	answer := reply{Value: f.Value(w)}
	z := slices.Clone(w)
	answer.Cut.Constant = f.Prox(ctx, z, problem)
	for k, m := range problem.Metric {
		z[k] = math.Sqrt(m) * (w[k] - z[k])
	}
	answer.Residual = z
	return answer, nil
}

func (c *diagonalCache) prepare(f Separable, reference []float64) {
	if c.diagonal == nil || !slices.Equal(c.reference, reference) {
		c.reference, c.diagonal = reference, f.Diagonal(reference)
	}
}
