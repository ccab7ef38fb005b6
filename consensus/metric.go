package consensus

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// sharedMetric is what all workers need to know of the metrics. It is sent once while it lasts.
type sharedMetric struct {
	// Hessian is the packed sum of so many Shards' Hessians, or Diagonal that of their diagonals.
	Hessian, Diagonal wire.Floats
	Shards            int
	// Reference is where they were measured.
	Reference wire.Floats

	blobs []cluster.Blob
}

func (m *sharedMetric) encode() ([]cluster.Blob, error) {
	if m == nil {
		return nil, nil
	}
	if m.blobs == nil {
		blob, err := cluster.BlobOf(m)
		if err != nil {
			return nil, err
		}
		m.blobs = []cluster.Blob{blob}
	}
	return m.blobs, nil
}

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
		largest = max(largest, sum[linalg.PackedSize(i)+i])
	}
	metric := make([]float64, n*n)
	for i := range n {
		row, start := metric[i*n:i*n+i+1], linalg.PackedSize(i)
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

func scaled(factor float64, x []float64) []float64 {
	y := make([]float64, len(x))
	linalg.Axpy(y, factor, x)
	return y
}

func difference(x, y []float64) []float64 {
	d := slices.Clone(x)
	linalg.Axpy(d, -1, y)
	return d
}

func gather(x []float64, support []int32) []float64 {
	part := make([]float64, len(support))
	for k, j := range support {
		part[k] = x[j]
	}
	return part
}
