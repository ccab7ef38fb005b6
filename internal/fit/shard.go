package fit

import (
	"context"
	"errors"
	"slices"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/usage"
)

// shard is one shard on a worker, which goes from read to built to scaled. Each step changes
// the rows in place, so the replies of the earlier ones are kept for a resumed coordinator.
type shard struct {
	raw     *dataset.Raw
	summary []byte

	rows *dataset.Shard
	fold []uint8
	// statistics holds the replies by the key of their class weights.
	statistics map[string][]byte

	posed    *posed
	function *objective.Shard
	iterated *rounds.Shard
}

func (sh *shard) read(ctx context.Context, s *session, plan cluster.Shard) (err error) {
	if sh.raw != nil || sh.rows != nil {
		return nil
	}
	raw, err := dataset.Load(ctx, s.data, plan.Pieces, s.request.Data)
	if err != nil {
		return err
	}
	if sh.summary, err = wire.Marshal(raw.Summary()); err == nil {
		sh.raw = raw
	}
	return tooLarge(err)
}

func tooLarge(err error) error {
	if errors.Is(err, wire.ErrNotFinite) {
		return usage.Errorf("the data has numbers so large that their squares overflow: keep values and weights below about 1e150")
	}
	return err
}

// measure builds the rows if need be, and returns their statistics under the class weights.
func (sh *shard) measure(ctx context.Context, encoding *dataset.Encoding, classes cluster.Blob, folds int) ([]byte, error) {
	if known, ok := sh.statistics[classes.Key]; ok {
		return known, nil
	}
	var weights classWeights
	if err := wire.Unmarshal(classes.Data, &weights); err != nil {
		return nil, err
	}
	if sh.rows == nil {
		if err := sh.build(ctx, encoding, folds); err != nil {
			return nil, err
		}
		return sh.measure(ctx, encoding, classes, folds)
	}
	if sh.function != nil || len(weights.Factors) != len(encoding.Classes) {
		return nil, rounds.ErrShape
	}
	balanced := make([]float64, len(sh.rows.Y))
	for i, class := range sh.rows.Y {
		balanced[i] = rowWeight(sh.rows, i) * weights.Factors[int(class)]
	}
	sh.rows.Weight = balanced
	err := sh.record(classes.Key, folds)
	return sh.statistics[classes.Key], err
}

func (sh *shard) build(ctx context.Context, encoding *dataset.Encoding, folds int) (err error) {
	raw := sh.raw
	sh.raw = nil // a failed build leaves it half used
	rows, err := raw.Build(ctx, encoding)
	if err != nil {
		return err
	}
	if sh.rows = rows; folds > 0 {
		sh.fold = rows.Folds(folds)
	}
	unbalanced, err := blobOf(classWeights{})
	if err != nil {
		return err
	}
	return sh.record(unbalanced.Key, folds)
}

func (sh *shard) record(key string, folds int) error {
	reply, err := wire.Marshal(measure(sh.rows, sh.fold, folds))
	if err != nil {
		sh.rows = nil
		return tooLarge(err)
	}
	sh.statistics[key] = reply
	return nil
}

// pose sets the shard up for a problem, keeping all that the last one has in common with it.
func (sh *shard) pose(d *design, p *posed) {
	last := sh.posed
	if last == p {
		return
	}
	sh.posed = p
	if last == nil {
		sh.rows.Rescale(d.center, d.scale)
		for i := range sh.rows.Y {
			sh.rows.Y[i] -= d.labelShift
		}
	}
	if last == nil || last.Fold != p.Fold {
		weight := sh.weights(d, func(fold int) bool { return fold != p.Fold })
		sh.function = objective.New(objective.Data{X: sh.rows.X, Label: sh.rows.Y, Weight: weight, Offset: sh.rows.Offset}, d.loss, d.unit)
	} else if last.Metric == p.Metric && slices.Equal(last.Columns, p.Columns) {
		return
	}
	sh.function.Focus(p.focus)
	sh.iterated = &rounds.Shard{Function: sh.function}
}

// weights returns the weights of the rows in some folds, counted from 1, and zero for the
// others. They sum to one over all shards.
func (sh *shard) weights(d *design, included func(fold int) bool) []float64 {
	share := 1.0
	if sh.fold != nil {
		share = 0
		for f, part := range d.foldShares {
			if included(f + 1) {
				share += part
			}
		}
	}
	weights := make([]float64, len(sh.rows.Y))
	for i := range weights {
		if share > 0 && (sh.fold == nil || included(int(sh.fold[i])+1)) {
			weights[i] = rowWeight(sh.rows, i) / (share * d.weight)
		}
	}
	return weights
}

// answer answers a query.
func (sh *shard) answer(kind rounds.Kind, message []byte, d *design) ([]byte, error) {
	var q query
	if err := wire.Unmarshal(message, &q); err != nil {
		return nil, err
	}
	focus := len(sh.posed.Columns)
	if len(q.Point) != focus*d.outputs || !ascending(q.Columns, focus) {
		return nil, rounds.ErrShape
	}
	var found finding
	switch {
	case kind == askSurvey:
		found.Cut = sh.function.Survey(q.Point)
	case kind == askScore:
		heldOut := sh.weights(d, func(fold int) bool { return fold == sh.posed.Fold })
		found.Cut.Constant = sh.function.Score(heldOut, q.Point)
	case kind == askRoom && len(q.Columns) > 0 && len(q.Columns)*d.outputs <= largestDense:
		room := sh.function.Room(q.Point, q.Columns)
		found.Cut.Slope, found.Hessian = room.Slope, room.Hessian
	case kind == askCorrection && len(q.Move) == len(q.Columns)*d.outputs:
		found.Cut = sh.function.Correct(q.Point, q.Columns, q.Move)
	default:
		return nil, rounds.ErrShape
	}
	return wire.Marshal(&found)
}
