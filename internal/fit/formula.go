package fit

import (
	"context"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/formula"
)

// askFormula asks for the sums that place a formula's knots. Its context has the encoding as it
// was before any had been placed.
var askFormula = cluster.Sum[[]formula.Question, []formula.Sums]{Kind: "formula"}

// settleFormula completes the encoding's splines and polynomials, if it has any.
func (j *job) settleFormula() error {
	if j.encoding.Formula == nil {
		return nil
	}
	unsettled, err := cluster.BlobOf(j.encoding)
	if err != nil {
		return err
	}
	return j.encoding.Formula.Settle(func(questions []formula.Question) ([]formula.Sums, error) {
		return askFormula.Ask(j.link, questions, unsettled)
	})
}

type formulaRequest struct {
	shard               int
	encoding, questions string
}

// answerFormula keeps its replies, since a resumed coordinator asks again after the raw rows have
// been built. Only a shard that was never asked then has to read its files again.
func (s *session) answerFormula(ctx context.Context, sh *shard, task cluster.Task) (none cluster.Answer, _ error) {
	questions, err := askFormula.Request(task)
	if err != nil || len(task.Context) <= encodingBlob {
		return none, cluster.ErrShape
	}
	key := formulaRequest{task.Index, task.Context[encodingBlob].Key, string(task.Common)}
	s.mu.Lock()
	known, ok := s.formulaSums[key]
	s.mu.Unlock()
	if ok {
		return askFormula.Reply(known)
	}
	encoding, err := s.encoding.of(task.Context[encodingBlob], decodeEncoding)
	if err != nil {
		return none, err
	}
	raw := sh.raw
	if raw == nil {
		if raw, err = dataset.Load(ctx, s.data, task.Shard.Pieces, encoding.Rules.Apply(s.request.Data)); err != nil {
			return none, err
		}
		defer raw.Close()
	}
	sums, err := raw.Answer(ctx, encoding, questions)
	if err != nil {
		return none, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.formulaSums[key] = sums
	return askFormula.Reply(sums)
}
