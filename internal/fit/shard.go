package fit

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/usage"
)

// shard is one shard on a worker, which goes from read to built to scaled. Each step changes
// the rows in place, so the replies of the earlier ones are kept for a resumed coordinator.
type shard struct {
	raw     *dataset.Raw
	outline cluster.Answer

	rows *dataset.Rows
	fold []uint8
	// statistics are those of its rows, by the key of their class weights.
	statistics map[string]*shardStatistics

	// based has the columns of the basis with these replacements.
	based        linalg.Matrix
	replacements []collinear.Replacement

	// parts has one for each fold in hand, and is nil until the rows are scaled.
	parts []*part
	// These free their arrays after each answer, and with the basis.
	answerMemory, basisMemory spill.Scope
}

// close frees the rows, and leaves the shard as if it had not been read.
func (sh *shard) close() {
	if sh.raw != nil {
		sh.raw.Close()
	}
	if sh.rows != nil {
		sh.rows.Memory.Close()
	}
	*sh = shard{statistics: make(map[string]*shardStatistics)}
}

// allocating runs work that makes arrays for the built rows. If there is no room for one, work
// is left half done, and so the shard starts again.
func (sh *shard) allocating(ctx context.Context, work func()) error {
	err := sh.rows.Memory.Run(ctx, func() error {
		work()
		return nil
	})
	if sh.answerMemory.Free(); err != nil {
		sh.close()
	}
	return err
}

func (sh *shard) read(ctx context.Context, s *session, task cluster.Task) (err error) {
	if sh.raw != nil || sh.rows != nil {
		return nil
	}
	if len(task.Context) <= rulesBlob {
		return cluster.ErrShape
	}
	var rules dataset.Rules
	if err := wire.Unmarshal(task.Context[rulesBlob].Data, &rules); err != nil {
		return err
	}
	raw, err := dataset.Load(ctx, s.data, task.Shard.Pieces, rules.Apply(s.request.Data))
	if err != nil {
		return err
	}
	summary := raw.Summary()
	if err := s.request.checkPolicy(disclosure.From(ctx), summary.Rows); err != nil {
		raw.Close()
		return err
	}
	if sh.outline, err = askOutline.Reply(summary.Outline()); err != nil {
		return tooLarge(err)
	}
	sh.raw = raw
	s.summaries.add(task.Index, summary)
	return nil
}

func tooLarge(err error) error {
	if errors.Is(err, wire.ErrNotFinite) {
		return usage.Errorf("the data has numbers so large that their squares overflow: keep values and weights below about 1e150")
	}
	return err
}

// measure builds the rows if need be, and returns their statistics under the class weights.
func (sh *shard) measure(ctx context.Context, encoding func() (*dataset.Encoding, error), classes cluster.Blob, folds int) (*shardStatistics, error) {
	if known, ok := sh.statistics[classes.Key]; ok {
		return known, nil
	}
	var weights classWeights
	if err := wire.Unmarshal(classes.Data, &weights); err != nil {
		return nil, err
	}
	e, err := encoding()
	if err != nil {
		return nil, err
	}
	if sh.rows == nil {
		if err := sh.build(ctx, e, folds); err != nil {
			return nil, err
		}
		return sh.measure(ctx, encoding, classes, folds)
	}
	if sh.parts != nil || len(weights.Factors) != len(e.Classes) {
		return nil, cluster.ErrShape
	}
	var balanced []float64
	if err := sh.allocating(ctx, func() { balanced = linalg.Make[float64](sh.rows.Memory, len(sh.rows.Y)) }); err != nil {
		return nil, err
	}
	for i, class := range sh.rows.Y {
		balanced[i] = sh.rows.WeightOf(i) * weights.Factors[int(class)]
	}
	sh.rows.Weight = balanced
	return sh.record(classes.Key, folds), nil
}

func (sh *shard) build(ctx context.Context, encoding *dataset.Encoding, folds int) (err error) {
	raw := sh.raw
	sh.raw = nil // a failed build leaves it half used
	rows, err := raw.Build(ctx, encoding)
	if err != nil {
		return err
	}
	sh.rows, sh.answerMemory.Arena, sh.basisMemory.Arena = rows, rows.Memory, rows.Memory
	if folds > 0 {
		if err := sh.allocating(ctx, func() { sh.fold = encoding.Folds(rows) }); err != nil {
			return err
		}
	}
	unbalanced, err := cluster.BlobOf(classWeights{})
	if err != nil {
		return err
	}
	sh.record(unbalanced.Key, folds)
	return nil
}

func (sh *shard) record(key string, folds int) *shardStatistics {
	s := shardStatistics{measure(sh.rows, sh.fold, folds), sh.rows.Weight}
	sh.statistics[key] = &s
	return &s
}

// answer answers each task about its problem, in shared passes over the rows.
func (sh *shard) answer(ctx context.Context, problems []*posed, tasks []cluster.Task) (cluster.Answer, error) {
	answers, errs := make([]cluster.Answer, len(tasks)), make([]error, len(tasks))
	failed := sh.allocating(ctx, func() {
		parts, functions := make([]*part, len(tasks)), make([]*objective.Function, len(tasks))
		for i, p := range problems {
			parts[i] = sh.pose(p, problems)
			functions[i] = parts[i].function
		}
		objective.Together(functions, func(i int) { answers[i], errs[i] = parts[i].answer(ctx, tasks[i]) })
	})
	if err := cmp.Or(failed, cmp.Or(errs...)); err != nil {
		return nil, err
	}
	return cluster.Bundle(answers)
}

// pose returns the shard's part of one of the current problems, which keeps all that the last
// one on the same rows has in common with it. A new part frees those that no problem needs.
func (sh *shard) pose(p *posed, current []*posed) *part {
	d := p.design
	if sh.parts == nil {
		sh.rows.Rescale(d.center, d.scale)
		sh.rows.ShiftLabels(d.labelShift)
		for _, stats := range sh.statistics {
			stats.Moments.Spread = dataset.Spread{}
		}
	}
	if i := slices.IndexFunc(sh.parts, func(old *part) bool { return old.posed.sameRows(p) }); i >= 0 {
		sh.parts[i].pose(p)
		return sh.parts[i]
	}
	sh.parts = slices.DeleteFunc(sh.parts, func(old *part) bool {
		needed := slices.ContainsFunc(current, old.posed.sameRows)
		if !needed {
			old.function.Close()
			old.memory.Free()
		}
		return !needed
	})
	made := &part{shard: sh, memory: spill.Scope{Arena: sh.rows.Memory}}
	weight := sh.weights(&made.memory, d, func(fold int) bool { return fold != p.Fold })
	data := objective.Data{X: sh.columns(p.Basis), Label: sh.rows.Y, Weight: weight, Offset: sh.rows.Offset, Memory: sh.rows.Memory}
	made.function = objective.New(data, d.lossWith(p.Parameter), d.unit)
	if c := p.Clipping; len(c.Point) > 0 {
		made.function.Clip(c.Point, c.Radius)
	}
	made.pose(p)
	sh.parts = append(sh.parts, made)
	return made
}

// sameRows reports whether two problems have the same weights, columns, labels and loss.
func (p *posed) sameRows(other *posed) bool {
	return p == other || p.Fold == other.Fold && p.Parameter == other.Parameter && reflect.DeepEqual(p.Basis, other.Basis) && reflect.DeepEqual(p.Clipping, other.Clipping)
}

// columns returns the rows in a basis.
func (sh *shard) columns(b basis) linalg.Matrix {
	if len(b.Replacements) == 0 {
		return sh.rows.X
	}
	if !reflect.DeepEqual(b.Replacements, sh.replacements) {
		sh.basisMemory.Free()
		sh.based, sh.replacements = sh.replaced(b.Replacements, &sh.basisMemory), b.Replacements
	}
	return sh.based
}

// weights returns the weights of the rows in some folds, counted from 1, and zero for the
// others. They sum to one over all shards.
func (sh *shard) weights(memory linalg.Allocator, d *design, included func(fold int) bool) []float64 {
	share := 1.0
	if sh.fold != nil {
		share = 0
		for f, part := range d.foldShares {
			if included(f + 1) {
				share += part
			}
		}
	}
	weights := linalg.Make[float64](memory, len(sh.rows.Y))
	for i := range weights {
		if share > 0 && (sh.fold == nil || included(int(sh.fold[i])+1)) {
			weights[i] = sh.rows.WeightOf(i) / (share * d.weight)
		}
	}
	return weights
}
