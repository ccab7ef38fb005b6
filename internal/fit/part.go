package fit

import (
	"context"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/fit/objective"
)

// part is one shard's part of the problem in hand.
type part struct {
	shard    *shard
	posed    *posed
	function *objective.Function
	share    *consensus.Share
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
	case askDualExpansion.Kind:
		return respond(askDualExpansion, task, p.dualExpansion)
	case askCorrection.Kind:
		return respond(askCorrection, task, p.correctDuals)
	case askHeldOut.Kind:
		return respond(askHeldOut, task, p.heldOut)
	default:
		return p.posed.responder.Answer(ctx, task, p.share)
	}
}

// respond answers a task by a function that also reports whether the request fits the problem.
func respond[Request, Reply any](ask cluster.Sum[Request, Reply], task cluster.Task, answer func(Request) (Reply, bool)) (none cluster.Answer, _ error) {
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

func (p *part) fits(q dualQuery) bool {
	return len(q.Point) == p.coordinates(p.posed.Columns) && ascending(q.Columns, len(p.posed.Columns))
}

func (p *part) fullCut(q dualQuery) (cut consensus.Cut, fits bool) {
	if !p.fits(q) {
		return cut, false
	}
	return p.function.FullCut(q.Point), true
}

func (p *part) dualExpansion(q dualQuery) (e consensus.Expansion, fits bool) {
	if !p.fits(q) || len(q.Columns) == 0 || p.coordinates(q.Columns) > largestDense {
		return e, false
	}
	return p.function.DualExpansion(q.Point, q.Columns), true
}

func (p *part) correctDuals(q dualQuery) (cut consensus.Cut, fits bool) {
	if !p.fits(q) || len(q.Move) != p.coordinates(q.Columns) {
		return cut, false
	}
	return p.function.CorrectDuals(q.Point, q.Columns, q.Move), true
}

func (p *part) heldOut(point wire.Floats) (loss float64, fits bool) {
	if !p.fits(dualQuery{Point: point}) {
		return 0, false
	}
	weights := p.shard.weights(p.posed.design, func(fold int) bool { return fold == p.posed.Fold })
	return p.function.Score(weights, point), true
}
