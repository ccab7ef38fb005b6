package testbed

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// WriteSparse writes a synthetic LIBSVM file with two classes. Each row has one feature from
// each of 20 ranges, in which the first are the most common.
func WriteSparse(t testing.TB, path string, rows, features int) {
	t.Helper()
	const ranges = 20
	random, width := rand.New(rand.NewPCG(1, 0)), features/ranges
	var table, row []byte
	for i := range rows {
		score := random.NormFloat64()
		row = row[:0]
		for r := range ranges {
			j := 1 + r*width + int(float64(width)*math.Pow(random.Float64(), 4))
			if i == 0 {
				j = (r + 1) * width // so that the last feature occurs
			}
			score += 0.4 * math.Cos(float64(j))
			row = fmt.Appendf(row, " %d:1", j)
		}
		table = fmt.Appendf(table, "%.0f%s\n", math.Copysign(1, score), row)
	}
	WriteFile(t, path, table)
}
