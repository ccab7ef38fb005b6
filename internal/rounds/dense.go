package rounds

import "github.com/kedge/kedge/internal/linalg"

// A packed matrix holds the lower triangle of a symmetric one, row by row.

func packedSize(n int) int { return n * (n + 1) / 2 }

// floor is the part of the mean Hessian that each shard's metric gets beside its own, for the
// directions that the shard has too few rows to see.
func (m Metric) floor() float64 {
	if m == Hessian {
		return 1e-3
	}
	return 0
}

// denseMetric unpacks own + share·(floor·sum + ridge). With share 1/N it is one of N shards'
// metric, and with own = sum and share 1 it is their total. The ridge makes it definite.
func denseMetric(own, sum []float64, floor, share float64, n int) []float64 {
	const (
		relativeRidge = 1e-12
		emptyColumn   = 1e-6 // of the largest diagonal entry
	)
	largest := 1e-100
	for i := range n {
		largest = max(largest, sum[packedSize(i)+i])
	}
	metric := make([]float64, n*n)
	for i := range n {
		row, start := metric[i*n:i*n+i+1], packedSize(i)
		copy(row, own[start:])
		linalg.Axpy(row, share*floor, sum[start:start+i+1])
		row[i] += share * relativeRidge * (sum[start+i] + emptyColumn*largest)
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

// sumDense adds up the replies' cuts, and their Hessians if they have any.
func sumDense(replies []reply, n int) (cut Cut, hessian []float64, err error) {
	if len(replies[0].Curvature) > 0 {
		hessian = make([]float64, packedSize(n))
	}
	for _, r := range replies {
		if len(r.Cut.Slope) != n || len(r.Proposal) != n || len(r.Curvature) != len(hessian) {
			return Cut{}, nil, ErrShape
		}
		cut.Add(r.Cut)
		linalg.Axpy(hessian, 1, r.Curvature)
	}
	return cut, hessian, nil
}
