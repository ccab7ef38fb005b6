package linalg

// A packed matrix holds the lower triangle of a symmetric one, row by row.

// PackedSize is the length of a packed n × n matrix, and so the place where row n begins.
func PackedSize(n int) int { return n * (n + 1) / 2 }

// PackedTimes multiplies a packed matrix by x.
func PackedTimes(packed, x []float64) []float64 {
	y := make([]float64, len(x))
	for i := range x {
		row := packed[PackedSize(i):PackedSize(i+1)]
		y[i] = Dot(row, x[:i+1])
		Axpy(y[:i], x[i], row[:i])
	}
	return y
}
