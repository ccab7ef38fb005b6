package rounds

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// A packed matrix holds the lower triangle of a symmetric one, row by row.

func packedSize(n int) int { return n * (n + 1) / 2 }

// blend is the part of a shard's metric that comes from the mean Hessian rather than its own,
// for the directions that the shard has too few rows to see.
const blend = 1e-3

// denseMetric unpacks the metric of one of so many shards, from its own Hessian and the sum of
// all. The metrics add up to that of a single shard: the sum, with a ridge to make it definite.
func denseMetric(own, sum []float64, shards, n int) []float64 {
	const (
		relativeRidge = 1e-12
		emptyColumn   = 1e-12 // of the largest diagonal entry
	)
	largest := 1e-100
	for i := range n {
		largest = max(largest, sum[packedSize(i)+i])
	}
	metric := make([]float64, n*n)
	for i := range n {
		row, start := metric[i*n:i*n+i+1], packedSize(i)
		linalg.Axpy(row, 1-blend, own[start:start+i+1])
		linalg.Axpy(row, blend/float64(shards), sum[start:start+i+1])
		row[i] += relativeRidge * (sum[start+i] + emptyColumn*largest) / float64(shards)
	}
	linalg.MirrorLower(metric, n)
	return metric
}

func times(matrix, x []float64) []float64 {
	y := make([]float64, len(x))
	linalg.MulSym(y, matrix, x)
	return y
}

// PackedTimes multiplies a packed matrix by x.
func PackedTimes(packed, x []float64) []float64 {
	y := make([]float64, len(x))
	for i := range x {
		row := packed[packedSize(i):packedSize(i+1)]
		y[i] = linalg.Dot(row, x[:i+1])
		linalg.Axpy(y[:i], x[i], row[:i])
	}
	return y
}

// denseRound is what the shards say in a round with a dense metric, added up in shard order.
type denseRound struct {
	trial
	cut      Cut
	distance float64
	// hessian is ΣHᵢ and references the points where each was measured, if it was.
	hessian    []float64
	references []wire.Floats
	// steps has each shard's Proposal or Residual, end to end.
	steps []float64
}

func (l *Link) askDense(req request, metric *sharedMetric, own []shardRequest) (round denseRound, err error) {
	n := len(req.Origin)
	replies, at, err := l.ask(req, metric, own, n)
	if err != nil {
		return round, err
	}
	round.trial = at
	if req.Measure || req.Refresh {
		round.hessian = make([]float64, packedSize(n))
	}
	for _, r := range replies {
		if len(r.Cut.Slope) != n || len(r.Curvature) != len(round.hessian) || len(r.Proposal)+len(r.Residual) != n {
			return round, ErrShape
		}
		round.cut.Add(r.Cut)
		round.distance += r.Distance
		linalg.Axpy(round.hessian, 1, r.Curvature)
		round.references = append(round.references, r.Reference)
		round.steps = append(append(round.steps, r.Proposal...), r.Residual...)
	}
	return round, nil
}

// sumParts adds up vectors of length n that lie end to end.
func sumParts(all []float64, n int) []float64 {
	sum := make([]float64, n)
	for part := range slices.Chunk(all, n) {
		linalg.Axpy(sum, 1, part)
	}
	return sum
}
