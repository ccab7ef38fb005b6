package fit

import (
	"context"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/fit/objective"
)

// part is one shard's part of the problem in hand, on one fold's rows.
type part struct {
	shard     *shard
	posed     *posed
	function  *objective.Function
	share     *consensus.Share
	inference *inference.Responder
	memory    spill.Scope
}

// pose turns to a problem on the same rows. If only the penalty differs, the share goes on.
func (p *part) pose(next *posed) {
	last := p.posed
	if p.posed = next; last == next || last != nil && last.Strategy == next.Strategy && slices.Equal(last.Columns, next.Columns) {
		return
	}
	p.function.Restrict(next.working)
	p.share = p.function.Share()
}

// answer answers a task whose context no longer has the fit's own blobs.
func (p *part) answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	switch task.Kind {
	case askFullCut.Kind:
		return cluster.Respond(askFullCut, task, p.fullCut)
	case askCurvature.Kind:
		return cluster.Respond(askCurvature, task, p.curvature)
	case askProduct.Kind:
		return cluster.Respond(askProduct, task, p.product)
	case askCorrection.Kind:
		return cluster.Respond(askCorrection, task, p.correctDuals)
	case askResiduals.Kind:
		return cluster.Respond(askResiduals, task, p.residuals)
	case askGram.Kind:
		return cluster.Respond(askGram, task, p.gram)
	case askPartitions.Kind:
		return cluster.Respond(askPartitions, task, p.partitions)
	case askPairs.Kind:
		return cluster.Respond(askPairs, task, p.pairs)
	case askPairCurvature.Kind:
		return cluster.Respond(askPairCurvature, task, p.pairCurvature)
	case askExactLoss.Kind:
		return cluster.Respond(askExactLoss, task, p.exactLoss)
	case askHeldOut.Kind:
		return cluster.Respond(askHeldOut, task, p.heldOut)
	default:
		if inference.Answers(task.Kind) {
			return p.infer(ctx, task)
		}
		return p.posed.responder.Answer(ctx, task, p.share)
	}
}

// coordinates counts those of some columns.
func (p *part) coordinates(columns []int32) int { return len(columns) * p.posed.design.outputs }

// fits reports whether a point and some columns are of the working set.
func (p *part) fits(point []float64, columns []int32) bool {
	return len(point) == p.coordinates(p.posed.Columns) && ascending(columns, len(p.posed.Columns))
}

func (p *part) fullCut(point wire.Floats) (cut consensus.Cut, err error) {
	if !p.fits(point, nil) {
		return cut, cluster.ErrShape
	}
	return p.function.FullCut(point), nil
}

func (p *part) curvature(q objective.CurvatureQuery) (c objective.Curvature, err error) {
	if !p.fits(q.Point, q.Block) || p.coordinates(q.Block) > largestDense {
		return c, cluster.ErrShape
	}
	return p.function.Curvature(q), nil
}

func (p *part) product(x wire.Floats) (product []float64, err error) {
	if !p.fits(x, nil) {
		return nil, cluster.ErrShape
	}
	return p.function.Multiply(x), nil
}

func (p *part) correctDuals(q objective.CorrectionQuery) (c objective.Correction, err error) {
	if !p.fits(q.Point, q.Columns) || len(q.Move) != p.coordinates(q.Columns) {
		return c, cluster.ErrShape
	}
	return p.function.Correct(q), nil
}

func (p *part) residuals(point wire.Floats) (r objective.Residuals, err error) {
	if !p.fits(point, nil) || !p.posed.design.robust() {
		return r, cluster.ErrShape
	}
	return p.function.Residuals(point, p.shard.rows.Y, p.posed.Clipping.Radius), nil
}

func (p *part) heldOut(point wire.Floats) (loss float64, err error) {
	if !p.fits(point, nil) || p.posed.Fold == 0 {
		return 0, cluster.ErrShape
	}
	sh, d, fold := p.shard, p.posed.design, p.posed.Fold-1
	if d.foldShares[fold] == 0 {
		return 0, nil
	}
	weights := func(row int) float64 {
		if int(sh.fold[row]) != fold {
			return 0
		}
		return sh.rows.WeightOf(row) / (d.foldShares[fold] * d.weight)
	}
	return p.function.Score(weights, point), nil
}
