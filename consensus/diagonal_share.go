package consensus

import (
	"context"
	"slices"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// move is what the coordinator has decided after a round of the diagonal ADMM. It applies the
// move to the summed dual, and the shards apply it to their shares.
type move struct {
	// Remember keeps the end of a plain step, and Return goes back to the last one kept.
	Remember, Return bool
	// Extrapolate goes to the Anderson mix of the last steps, with these weights.
	Extrapolate bool
	Mix         []float64
	// Step applies when neither Return nor Extrapolate does.
	Step admm.Step
	// Growth is the relative change of γ at a restart.
	Growth float64
}

// diagonalDual is a share of the dual, or the sum of all, as the pull Mᵢ(tᵢ − origin).
type diagonalDual struct {
	admm.Dual
	// The last round left the residual Mᵢ(w − zᵢ), and primal, which is Mᵢ(w − origin).
	residual, primal []float64
	remembered       []float64
	// steps has the ends of the last rounds' relaxed steps.
	steps differences
}

func newDiagonalDual(slope []float64) diagonalDual {
	d := diagonalDual{residual: make([]float64, len(slope)), primal: make([]float64, len(slope))}
	d.Reset(scaled(-1, slope))
	return d
}

// record adds the last round to the history that extrapolation draws on.
func (d *diagonalDual) record() { d.steps.add(d.U, relaxation, d.residual) }

// apply reports whether the move suits what the dual has been through.
func (d *diagonalDual) apply(m move) bool {
	if m.Remember {
		d.remembered = append(d.remembered[:0], d.U...)
		linalg.Axpy(d.remembered, -1, d.residual)
	}
	switch {
	case m.Return && d.remembered != nil:
		d.Reset(d.remembered)
		d.remembered = nil
	case m.Extrapolate && d.steps.latest != nil && len(m.Mix) == len(d.steps.changes):
		d.Reset(d.steps.mix(d.U, m.Mix))
	case m.Return || m.Extrapolate:
		return false
	default:
		d.Update(m.Step, 1, d.residual)
	}
	if m.Growth != 0 {
		// This keeps w and the multiplier Mᵢ(tᵢ − w).
		linalg.Axpy(d.U, m.Growth, d.primal)
		d.Reset(d.U)
	}
	return true
}

// diagonalShare is a shard's part of the ADMM with Mᵢ = γ·diagonal, over its support.
type diagonalShare struct {
	support          []int32
	origin, diagonal []float64
	dual             diagonalDual
	// residuals has those of the last rounds, and distance is ‖w − zᵢ‖² in Mᵢ for the latest.
	residuals differences
	distance  float64
	// last is where the last round was, and marked where γ was last considered.
	last, marked primalDual
	// problem is the last z-argmin, whose vectors the next one reuses.
	problem Proximity
}

// primalDual is w with the multiplier Mᵢ(tᵢ − w).
type primalDual struct{ w, multiplier []float64 }

type diagonalMeasurement struct {
	// Constant and Slope make a cut.
	Constant        float64
	Slope, Diagonal cluster.Vector
}

func (m diagonalMeasurement) cut() Cut { return Cut{m.Constant, m.Slope.Values} }

type diagonalRequest struct {
	Move move
	// Mark measures the movements from the last round on.
	Mark bool
	// Record asks for Anderson's inner products, and Forget empties its history first.
	Record, Forget bool
	Accuracy       float64
	Seed           uint64
}

type diagonalReply struct {
	// Constant is that of the cut at zᵢ, whose slope follows from the Residual.
	Constant float64
	Residual cluster.Vector
	// Dual is the share itself. Extrapolation would magnify the rounding errors by which the
	// coordinator's sum differs from that of the shares, so each round starts from the latter.
	Dual cluster.Vector
	// These are squared lengths in the metric.
	Distance, PrimalMovement, DualMovement float64
	Products                               andersonProducts
}

var (
	measureDiagonal = round[struct{}, diagonalMeasurement]{kind: "measure diagonal", answer: (*Share).measureDiagonal}
	diagonalStep    = round[diagonalRequest, diagonalReply]{"admm with diagonals", true, (*Share).diagonalStep}
)

// sparse makes a summand of a vector over a shard's support.
func (p *position) sparse(support []int32, values []float64) cluster.Vector {
	if len(support) == len(p.w) {
		support = nil
	}
	return cluster.Vector{Size: len(p.w), Index: support, Values: values}
}

// measureDiagonal starts the share at w, with a guess at the final slope as the multiplier.
func (s *Share) measureDiagonal(_ context.Context, at *position, _ struct{}) (float64, diagonalMeasurement, error) {
	f := s.Separable
	if f == nil {
		return 0, diagonalMeasurement{}, errForm
	}
	d := &diagonalShare{support: f.Support()}
	d.origin = gather(at.w, d.support)
	d.diagonal = f.Diagonal(d.origin)
	value, cut := f.Value(d.origin), f.Start(d.origin)
	d.dual, d.distance = newDiagonalDual(cut.Slope), linalg.Dot(cut.Slope, cut.Slope)
	s.dense, s.diagonal = nil, d
	return value, diagonalMeasurement{cut.Constant, at.sparse(d.support, slices.Clone(cut.Slope)), at.sparse(d.support, d.diagonal)}, nil
}

func (s *Share) diagonalStep(ctx context.Context, at *position, r diagonalRequest) (float64, diagonalReply, error) {
	d := s.diagonal
	if d == nil || !d.dual.apply(r.Move) {
		return 0, diagonalReply{}, cluster.ErrShape
	}
	if r.Mark {
		d.marked, d.last = d.last, d.marked
	}
	if r.Forget {
		d.dual.steps, d.residuals = differences{}, differences{}
	}
	w, problem := d.zArgmin(at), d.problem
	problem.Accuracy, problem.Seed = r.Accuracy, r.Seed
	value, z := s.Separable.Value(w), d.dual.residual
	copy(z, w)
	constant, err := s.Separable.Prox(ctx, z, problem)
	if err != nil {
		return 0, diagonalReply{}, err
	}
	out := diagonalReply{Constant: constant, Dual: at.sparse(d.support, d.dual.U)}
	for k, m := range problem.Metric {
		out.Distance += m * (w[k] - z[k]) * (w[k] - z[k])
		z[k] = m * (w[k] - z[k])
	}
	d.distance, out.Residual = out.Distance, at.sparse(d.support, z)
	out.PrimalMovement, out.DualMovement = d.movements(problem.Metric)
	if r.Record {
		d.dual.record()
		d.residuals.add(z, 0, nil)
		out.Products = d.residuals.products(problem.Metric)
	}
	return value, out, nil
}

// zArgmin sets up the problem at a position, and returns w over the support.
func (d *diagonalShare) zArgmin(at *position) (w []float64) {
	for _, vector := range []*[]float64{&d.last.w, &d.last.multiplier, &d.problem.Center, &d.problem.Metric} {
		if *vector == nil {
			*vector = make([]float64, len(d.support))
		}
	}
	for k, j := range d.support {
		w, m := at.w[j], at.Gamma*d.diagonal[k]
		d.dual.primal[k] = m * (w - d.origin[k])
		d.last.w[k], d.last.multiplier[k] = w, d.dual.U[k]-d.dual.primal[k]
		d.problem.Center[k], d.problem.Metric[k] = w-d.last.multiplier[k]/m, m
	}
	return d.last.w
}

func (d *diagonalShare) movements(metric []float64) (primal, dual float64) {
	for k, marked := range d.marked.w {
		dw, dx := d.last.w[k]-marked, d.last.multiplier[k]-d.marked.multiplier[k]
		primal, dual = primal+metric[k]*dw*dw, dual+dx*dx/metric[k]
	}
	return primal, dual
}
