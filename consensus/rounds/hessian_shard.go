package rounds

import (
	"context"
	"errors"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Curved is a twice differentiable fᵢ that is never negative.
type Curved interface {
	// Expand returns the function's expansion at a point, with the Hessian if asked.
	Expand(at []float64, hessian bool) Expansion
}

// Expansion is the start of a Taylor series. The Hessian is a packed lower triangle.
type Expansion struct {
	Value          float64
	Slope, Hessian []float64
}

func (e Expansion) tangent(at []float64) Cut {
	return Cut{Constant: e.Value - linalg.Dot(e.Slope, at), Slope: e.Slope}
}

// hessianCache holds what any replica can rebuild from a request.
type hessianCache struct {
	reference, hessian []float64

	// metric is Mᵢ, with its factor, for the shared metric of this key.
	metricKey string
	metric    []float64
	factor    linalg.Cholesky
}

func (c *hessianCache) keep(reference, hessian []float64) {
	c.reference, c.hessian, c.metricKey = reference, hessian, ""
}

func (c *hessianCache) answer(ctx context.Context, f Curved, r *round, own shardRequest) (reply, error) {
	if r.Measure {
		e := f.Expand(r.w, true)
		c.keep(r.w, e.Hessian)
		return reply{Value: e.Value, Cut: e.tangent(r.w), Proposal: scaled(-1, e.Slope), Curvature: e.Hessian, Reference: r.w}, nil
	}
	if len(own.Dual) != len(r.w) || len(own.Reference) != len(r.w) || r.Shards < 1 {
		return reply{}, ErrShape
	}
	if err := c.prepare(f, r, own.Reference); err != nil {
		return reply{}, err
	}
	atW := f.Expand(r.w, false)
	// The z-argmin's quadratic term has the slope Mᵢ(tᵢ − w) at w.
	slope := difference(own.Dual, times(c.metric, difference(r.w, r.Origin)))
	prox := proximal{f: f, w: r.w, slope: slope, metric: c.metric, factor: &c.factor}
	answer := reply{Value: atW.Value, Cut: atW.tangent(r.w)}
	if r.Accuracy > 0 {
		z := prox.solve(ctx, atW, c.reference, r.Accuracy)
		answer.Residual, answer.Distance = times(c.metric, difference(r.w, z.at)), z.distance
		return answer, nil
	}
	z, distance := prox.once(atW, r.Refresh)
	answer.Distance = distance
	if r.Refresh {
		c.keep(z.at, z.Hessian)
		answer.Curvature, answer.Reference = z.Hessian, z.at
	}
	answer.Proposal = difference(PackedTimes(c.hessian, difference(z.at, r.w)), z.Slope)
	return answer, nil
}

func (c *hessianCache) prepare(f Curved, r *round, reference []float64) error {
	if !slices.Equal(c.reference, reference) {
		c.keep(reference, f.Expand(reference, true).Hessian)
	}
	if c.metricKey != r.metricKey {
		n := len(reference)
		c.metric = denseMetric(c.hessian, r.metric.Sum, r.Shards, n)
		if !c.factor.FactorNearly(c.metric, n) {
			return errors.New("a shard's Hessian is not positive semidefinite")
		}
		c.metricKey = r.metricKey
	}
	return nil
}
