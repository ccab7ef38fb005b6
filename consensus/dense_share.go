package consensus

import (
	"context"
	"errors"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// denseShare is a shard's part of an iteration whose metric is its Hessian.
type denseShare struct {
	// hessian was measured at reference.
	reference, hessian []float64
	// metric is Mᵢ, with its factor, for the shared metric of this key.
	metricKey string
	metric    []float64
	factor    linalg.Cholesky

	// dual is the pull Mᵢ(tᵢ − origin). The last z-argmin left the residual Mᵢ(w − zᵢ), at the
	// squared distance ‖w − zᵢ‖² in Mᵢ.
	dual     admm.Dual
	residual []float64
	distance float64
}

// measurement is the fᵢ's expansion, with the pull that their shares of the dual start from.
type measurement struct {
	Cut           Cut
	Hessian, Pull []float64
}

func (m measurement) check(n int) error {
	return errors.Join(haveLength(n, m.Cut.Slope, m.Pull), haveLength(linalg.PackedSize(n), m.Hessian))
}

// measureDense starts each share at w, with its slope there as the multiplier.
var measureDense = round[struct{}, measurement]{kind: "measure hessian", answer: (*Share).measureDense}

func (s *Share) measureDense(_ context.Context, at *position, _ struct{}) (float64, measurement, error) {
	if s.Curved == nil {
		return 0, measurement{}, errForm
	}
	e := s.Curved.Expand(at.w, true)
	s.dense, s.diagonal = &denseShare{reference: at.w, hessian: e.Hessian, residual: make([]float64, len(at.w))}, nil
	s.dense.dual.Reset(scaled(-1, e.Slope))
	return e.Value, measurement{e.tangent(at.w), e.Hessian, scaled(-1, e.Slope)}, nil
}

// zArgmin sets up the z-argmin at a position, after applying a step to the dual.
func (s *Share) zArgmin(at *position, step admm.Step) (*proximal, error) {
	d := s.dense
	if d == nil || at.metric.Shards < 1 || len(at.metric.Hessian) != len(d.hessian) {
		return nil, cluster.ErrShape
	}
	if n := len(at.w); d.metricKey != at.id.metric {
		d.metric = denseMetric(d.hessian, at.metric.Hessian, at.metric.Shards, n)
		if !d.factor.FactorNearly(d.metric, n) {
			return nil, errors.New("a shard's Hessian is not positive semidefinite")
		}
		d.metricKey = at.id.metric
	}
	d.dual.Update(step, 1, d.residual)
	slope := difference(d.dual.U, times(d.metric, difference(at.w, at.Origin)))
	return &proximal{f: s.Curved, w: at.w, slope: slope, metric: d.metric, factor: &d.factor}, nil
}
