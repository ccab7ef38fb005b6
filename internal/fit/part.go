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
		return respond(askFullCut, task, p.fullCut)
	case askCurvature.Kind:
		return respond(askCurvature, task, p.curvature)
	case askProduct.Kind:
		return respond(askProduct, task, p.product)
	case askCorrection.Kind:
		return respond(askCorrection, task, p.correctDuals)
	case askResiduals.Kind:
		return respond(askResiduals, task, p.residuals)
	case askGram.Kind:
		return respond(askGram, task, p.gram)
	case askPartitions.Kind:
		return respond(askPartitions, task, p.partitions)
	case askPairs.Kind:
		return respond(askPairs, task, p.pairs)
	case askPairCurvature.Kind:
		return respond(askPairCurvature, task, p.pairCurvature)
	case askExactLoss.Kind:
		return respond(askExactLoss, task, p.exactLoss)
	case askHeldOut.Kind:
		return respond(askHeldOut, task, p.heldOut)
	default:
		if inference.Answers(task.Kind) {
			return p.infer(task)
		}
		return p.posed.responder.Answer(ctx, task, p.share)
	}
}

// exchange is a shard's side of a cluster.Sum or a cluster.Gather.
type exchange[Request, Reply any] interface {
	Request(cluster.Task) (Request, error)
	Reply(Reply) (cluster.Answer, error)
}

// respond answers a task by a function that also reports whether the request fits the problem.
func respond[Request, Reply any](ask exchange[Request, Reply], task cluster.Task, answer func(Request) (Reply, bool)) (none cluster.Answer, _ error) {
	request, err := ask.Request(task)
	if err != nil {
		return none, err
	}
	reply, fits := answer(request)
	if !fits {
		return none, cluster.ErrShape
	}
	return ask.Reply(reply)
}

// coordinates counts those of some columns.
func (p *part) coordinates(columns []int32) int { return len(columns) * p.posed.design.outputs }

// fits reports whether a point and some columns are of the working set.
func (p *part) fits(point []float64, columns []int32) bool {
	return len(point) == p.coordinates(p.posed.Columns) && ascending(columns, len(p.posed.Columns))
}

func (p *part) fullCut(point wire.Floats) (cut consensus.Cut, fits bool) {
	if !p.fits(point, nil) {
		return cut, false
	}
	return p.function.FullCut(point), true
}

func (p *part) curvature(q objective.CurvatureQuery) (c objective.Curvature, fits bool) {
	if !p.fits(q.Point, q.Block) || p.coordinates(q.Block) > largestDense {
		return c, false
	}
	return p.function.Curvature(q), true
}

func (p *part) product(x wire.Floats) (product []float64, fits bool) {
	if !p.fits(x, nil) {
		return nil, false
	}
	return p.function.Multiply(x), true
}

func (p *part) correctDuals(q objective.CorrectionQuery) (c objective.Correction, fits bool) {
	if !p.fits(q.Point, q.Columns) || len(q.Move) != p.coordinates(q.Columns) {
		return c, false
	}
	return p.function.Correct(q), true
}

func (p *part) residuals(point wire.Floats) (r objective.Residuals, fits bool) {
	if !p.fits(point, nil) || !p.posed.design.robust() {
		return r, false
	}
	return p.function.Residuals(point, p.shard.rows.Y, p.posed.Clipping.Radius), true
}

func (p *part) heldOut(point wire.Floats) (loss float64, fits bool) {
	if !p.fits(point, nil) {
		return 0, false
	}
	sh, d, fold := p.shard, p.posed.design, p.posed.Fold-1
	if fold < 0 || d.foldShares[fold] == 0 {
		return 0, fold >= 0
	}
	weights := func(row int) float64 {
		if int(sh.fold[row]) != fold {
			return 0
		}
		return rowWeight(sh.rows, row) / (d.foldShares[fold] * d.weight)
	}
	return p.function.Score(weights, point), true
}
