package inference

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// batchFloats bounds a batch's reply. A larger one would save rounds, and cost every machine memory.
const batchFloats = 1 << 22

type clusterRequest struct {
	Point Point
	// Means are those of the factor, which the scores are taken about.
	Means wire.Floats
	Batch batch
	// Shared lists the batch's keys that several shards have, in ascending order.
	Shared wire.Floats
}

type clusterScores struct {
	// Squares is the lower triangle of a square matrix: the outer products of the scores of the
	// Whole clusters, which lie on one shard.
	Squares []float64
	Whole   int
	// Shared has a row for each shared cluster.
	Shared []float64
}

// clusterMeat adds up the outer products of the clusters' scores, and counts the clusters.
func clusterMeat(link *cluster.Link, p Point, f *factor, keys int) (_ *meat, clusters int, _ error) {
	n := f.n
	m, batches := &meat{dense: make([]float64, n*n)}, 1+keys*(n+parts*4)/(2*batchFloats)
	for index := range batches {
		request := clusterRequest{Point: p, Means: f.means, Batch: batch{index, batches}}
		shared, err := sharedKeys(link, request.Batch, keys/batches)
		if err != nil {
			return nil, 0, err
		}
		for _, key := range shared {
			request.Shared = append(request.Shared, float64(key))
		}
		scores, err := askClusters.Ask(link, request)
		if err != nil {
			return nil, 0, err
		}
		if len(scores.Squares) != n*n || len(scores.Shared) != len(shared)*n {
			return nil, 0, cluster.ErrShape
		}
		linalg.Axpy(m.dense, 1, scores.Squares)
		addOuterProducts(m.dense, scores.Shared, n, unweighted)
		clusters += scores.Whole + len(shared)
	}
	linalg.MirrorLower(m.dense, n)
	return m, clusters, nil
}

func (s *Responder) clusterScores(request clusterRequest) (clusterScores, error) {
	p := request.Point
	n, m := p.denseSize(), contrasts(s.Loss.Outputs())
	if request.Batch.Count < 1 || len(request.Means) != n*len(p.Levels) {
		return clusterScores{}, cluster.ErrShape
	}
	rowScores := make([]float64, len(s.Label)*m)
	err := s.pass(p, func(b *block) {
		b.loss.Evaluate(b.Block)
		b.scores(rowScores[b.lo*m:])
	})
	if err != nil {
		return clusterScores{}, err
	}
	reply := clusterScores{Squares: make([]float64, n*n), Shared: make([]float64, len(request.Shared)*n)}
	const together = 256 // clusters whose products are taken at once
	c, read, whole := s.columns, s.columns.x.Reader(), make([]float64, 0, together*n)
	s.eachCluster(request.Batch.Index, request.Batch.Count, func(key uint64, rows []int32) {
		var sum []float64
		if place, shared := slices.BinarySearch(request.Shared, float64(key)); shared {
			sum = reply.Shared[place*n:][:n]
		} else {
			reply.Whole++
			whole = whole[:len(whole)+n]
			sum = whole[len(whole)-n:]
			clear(sum)
		}
		for _, i := range rows {
			scores := rowScores[int(i)*m:][:m]
			index, value := read(int(i))
			for at, j := range index {
				for output, score := range scores {
					sum[int(j)*m+output] += score * value[at]
				}
			}
			if c.level != nil && c.level[i] >= 0 {
				linalg.Axpy(sum, -scores[0]*c.value[i], request.Means[int(c.level[i])*n:][:n])
			}
		}
		if len(whole) == cap(whole) {
			addOuterProducts(reply.Squares, whole, n, unweighted)
			whole = whole[:0]
		}
	})
	addOuterProducts(reply.Squares, whole, n, unweighted)
	for j := range n {
		clear(reply.Squares[j*n+j+1 : (j+1)*n]) // scratch of the product
	}
	return reply, nil
}
