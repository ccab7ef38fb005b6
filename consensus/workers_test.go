package consensus_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/testkit/testcluster"
	"github.com/kedge/kedge/problems/glm"
)

const (
	shards, rows, columns = 3, 30, 4
	rowWeight             = 1.0 / (shards * rows)
	l1                    = 0.03
)

func makeShards() []objective.Data {
	random := rand.New(rand.NewPCG(1, 2))
	data := make([]objective.Data, shards)
	for i := range data {
		x := &linalg.Dense{Rows: rows, Cols: columns}
		for range rows {
			a, b := random.NormFloat64()+float64(i)/2, random.NormFloat64()
			x.Data = append(x.Data, a, a+b, random.NormFloat64(), 1)
			data[i].Label = append(data[i].Label, max(0, math.Copysign(1, 2*a-b+random.NormFloat64())))
		}
		data[i].X, data[i].Weight = x, slices.Repeat([]float64{rowWeight}, rows)
	}
	return data
}

func newIteration(strategy consensus.Strategy) *consensus.Iteration {
	return &consensus.Iteration{Strategy: strategy, Tolerance: 1e-8, Best: make([]float64, columns)}
}

// workers is a session on an L1 fit, which notes each w that it solves for.
type workers struct {
	*penalty.Penalty
	cluster   *testcluster.Cluster
	responder consensus.Responder
	functions []*objective.Function
	shares    []*consensus.Share
	w         []float64
	// repeat makes it answer every task twice.
	repeat bool
}

func newWorkers(data []objective.Data, name glm.Loss) *workers {
	term := penalty.Free()
	term.L1 = l1
	s := &workers{Penalty: &penalty.Penalty{Outputs: 1, Terms: slices.Repeat([]penalty.Term{term}, columns)}}
	s.responder.G = s
	s.cluster = &testcluster.Cluster{Plan: make([]cluster.Shard, shards), Open: func() (cluster.Session, error) { return s, nil }}
	for _, d := range data {
		f := objective.New(d, loss.New(glm.Options{Loss: name}, 2), 1)
		f.Restrict(objective.WorkingSet{Columns: linalg.Sequence(columns), Ridge: make([]float64, columns)})
		s.functions, s.shares = append(s.functions, f), append(s.shares, f.Share())
	}
	return s
}

func (s *workers) Value(w []float64) float64 {
	s.w = w
	return s.Penalty.Value(w)
}

func (s *workers) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	answer, err := s.responder.Answer(ctx, task, s.shares[task.Index])
	if s.repeat && err == nil {
		return s.responder.Answer(ctx, task, s.shares[task.Index])
	}
	return answer, err
}

func (s *workers) Close() {}
