package linalg

import "math"

const (
	// maxDepth is the number of rows packed before they are multiplied. It spreads the cost
	// of loading and storing the target while one panel still fits the first-level cache.
	maxDepth = 256
	// chunkCols is the number of packed columns that stay in the second-level cache while
	// the other panels pass by. It is a whole number of tiles in every kernel set.
	chunkCols = 192
)

// rankUpdate adds outer products of rows to rows lo to hi of a lower triangle, and leaves
// rubbish just above the diagonal. It is the engine of both Gram matrices and Cholesky factors.
//
// Rows are first packed into panels: panel p holds panelWidth columns, from p·panelWidth, of
// every packed row, one row after another. The kernel multiplies panels, reading each in order.
type rankUpdate struct {
	target []float64
	stride int
	lo, hi int // lo is a multiple of panelWidth

	panels []float64
	step   int       // from one panel to the next
	depth  int       // rows packed so far
	edge   []float64 // stands in for a last strip of the target that is not whole
	*scratch
}

// newRankUpdate prepares to add at most the given number of rows. The caller releases it.
func newRankUpdate(target []float64, stride, lo, hi, rows int) rankUpdate {
	width := kernels.panelWidth
	// The extra line keeps the panels from competing for the same sets of the cache.
	step := min(rows, maxDepth)*width + lineFloats
	size := (hi/width + 1) * step
	memory, owner := borrow(size + width*chunkCols)
	return rankUpdate{
		target: target, stride: stride, lo: lo, hi: hi,
		panels: memory[:size], step: step, edge: memory[size:], scratch: owner,
	}
}

// addWeighted adds weights[i] times the outer product of row i. Scaling a row by the root of
// its weight lets one packed copy serve as both factors, at the price of taking the two signs
// in turn.
func (u *rankUpdate) addWeighted(row func(i int) []float64, weights []float64) {
	for _, sign := range [...]float64{1, -1} {
		for i, w := range weights {
			if sign*w <= 0 {
				continue
			}
			u.add(row(i), math.Sqrt(sign*w), sign)
		}
		u.flush(sign)
	}
}

// add queues sign times the outer product of scale·row. Flush before changing the sign.
func (u *rankUpdate) add(row []float64, scale, sign float64) {
	kernels.pack(row[:u.hi], u.panels[u.depth*kernels.panelWidth:], u.step, scale)
	if u.depth++; u.depth == maxDepth {
		u.flush(sign)
	}
}

// flush applies the queued rows to the target.
func (u *rankUpdate) flush(sign float64) {
	if u.depth == 0 {
		return
	}
	width := kernels.panelWidth
	for col := 0; col < u.hi; col += chunkCols {
		for row := max(col, u.lo); row < u.hi; row += width {
			u.addStrip(row, col, min(chunkCols, row+width-col), sign)
		}
	}
	u.depth = 0
}

// addStrip updates the panelWidth × cols strip of the target whose corner is (row, col).
func (u *rankUpdate) addStrip(row, col, cols int, sign float64) {
	width := kernels.panelWidth
	a, b := u.panels[row/width*u.step:], u.panels[col/width*u.step:]
	strip := u.target[row*u.stride+col:]
	if row+width <= u.hi {
		kernels.addStrip(strip, u.stride, a, b, u.step, cols/width, u.depth, sign)
		return
	}
	clear(u.edge[:width*cols])
	kernels.addStrip(u.edge, cols, a, b, u.step, cols/width, u.depth, sign)
	inside := min(cols, u.hi-col)
	for i := range u.hi - row {
		Axpy(strip[i*u.stride:], 1, u.edge[i*cols:][:inside])
	}
}
