package ldl

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// PivotError says that the matrix is not quasi-definite to working precision.
type PivotError struct {
	Row int // where the pivot had the wrong sign
}

func (e *PivotError) Error() string {
	return fmt.Sprintf("the pivot of row %d has the wrong sign", e.Row)
}

// Refactor factors A + diag(shift). The sign of a row's shift says which block it is in, and
// a pivot of another sign is a [*PivotError]. After an error, refactor before solving.
func (f *Factor) Refactor(ctx context.Context, shift []float64) error {
	const columnsPerPoll = 64
	for j := range f.waiting {
		f.waiting[j] = none
	}
	for j := range f.interior {
		if j%columnsPerPoll == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		i := f.order[j]
		f.loadColumn(j, shift[i])
		f.updateColumn(j)
		f.storeColumn(j)
		if signed := f.pivot[j] * math.Copysign(1, shift[i]); !(signed > 0) || math.IsInf(signed, 0) {
			return &PivotError{Row: int(i)}
		}
	}
	return nil
}

// Complement visits the lower triangle of the Schur complement on the border, but for its
// zeros. It may be called once after each successful [Factor.Refactor].
func (f *Factor) Complement(visit func(row, column int, value float64)) {
	border := f.work[f.interior:]
	for column := range border {
		j := f.interior + int32(column)
		f.loadColumn(j, 0)
		f.updateColumn(j)
		for row := column; row < len(border); row++ {
			if border[row] != 0 {
				visit(row, column, border[row])
				border[row] = 0
			}
		}
	}
}

func (f *Factor) loadColumn(j int32, shift float64) {
	i := f.order[j]
	for p := f.a.Start[i]; p < f.a.Start[i+1]; p++ {
		if k := f.position[f.a.Index[p]]; k >= j {
			f.work[k] = f.a.Value[p]
		}
	}
	f.work[j] += shift
}

// updateColumn subtracts from column j every earlier column that has an entry in row j.
func (f *Factor) updateColumn(j int32) {
	for last := f.waiting[j]; last != none; {
		next := f.nextWaiting[last]
		f.subtract(last, int(f.pending[last]))
		f.enqueue(last, f.pending[last]-1)
		last = next
	}
	if f.first[j] < j {
		f.subtract(j-1, len(f.rows(j-1)))
	}
}

// subtract applies the bottom rows of a supernode's columns, as far as last. Those share a
// pattern, so they are summed densely and scattered once.
func (f *Factor) subtract(last int32, height int) {
	bottom := func(k int32) []float64 { return f.value[f.start[k+1]-height:][:height] }
	rows, work := f.index[f.start[last+1]-height:][:height], f.work
	k := f.first[last]
	if k == last {
		column := bottom(k)
		scale := column[0] * f.pivot[k]
		for p, i := range rows {
			work[i] -= scale * column[p]
		}
		return
	}
	sum := f.sum[:height]
	for ; k+3 <= last; k += 4 {
		a, b, c, d := bottom(k), bottom(k+1), bottom(k+2), bottom(k+3)
		sa, sb, sc, sd := a[0]*f.pivot[k], b[0]*f.pivot[k+1], c[0]*f.pivot[k+2], d[0]*f.pivot[k+3]
		for p := range sum {
			sum[p] += (sa*a[p] + sb*b[p]) + (sc*c[p] + sd*d[p])
		}
	}
	for ; k <= last; k++ {
		column := bottom(k)
		scale := column[0] * f.pivot[k]
		for p := range sum {
			sum[p] += scale * column[p]
		}
	}
	for p, i := range rows {
		work[i] -= sum[p]
		sum[p] = 0
	}
}

func (f *Factor) storeColumn(j int32) {
	f.pivot[j], f.work[j] = f.work[j], 0
	rows, column, inverse := f.rows(j), f.value[f.start[j]:], 1/f.pivot[j]
	for p, i := range rows {
		column[p], f.work[i] = f.work[i]*inverse, 0
	}
	if int(j)+1 == len(f.first) || f.first[j+1] != f.first[j] {
		f.enqueue(j, int32(len(rows)))
	}
}

func (f *Factor) enqueue(last, pending int32) {
	if pending == 0 {
		return
	}
	row := f.index[f.start[last+1]-int(pending)]
	f.pending[last], f.nextWaiting[last], f.waiting[row] = pending, f.waiting[row], last
}

// Solve overwrites b with the solution of (A + diag(shift))x = b, for a matrix without a border.
func (f *Factor) Solve(b []float64) {
	f.Forward(f.work, b)
	f.Backward(b, f.work)
	clear(f.work)
}

// Forward is the first half of a solve: it eliminates the interior from b, and writes to half.
// It returns the end of half, which is the right-hand side for the Schur complement.
func (f *Factor) Forward(half, b []float64) (border []float64) {
	start, index, value := f.start, f.index, f.value
	for k, i := range f.order {
		half[k] = b[i]
	}
	subtractEach(half, index, f.columnOf, value)
	for j := f.short; j < f.interior; j++ {
		rows, xj := index[start[j]:start[j+1]], half[j]
		column := value[start[j]:][:len(rows)]
		for p, i := range rows {
			half[i] -= column[p] * xj
		}
	}
	return half[f.interior:]
}

// Backward is the second half of a solve, once the end of half has been overwritten by the
// border's solution. It writes the interior's solution to x, and spoils half.
func (f *Factor) Backward(x, half []float64) {
	start, index, value := f.start, f.index, f.value
	for j := f.interior - 1; j >= f.short; j-- {
		rows := index[start[j]:start[j+1]]
		half[j] = half[j]/f.pivot[j] - gatherDot(value[start[j]:][:len(rows)], rows, half)
	}
	for j, pivot := range f.pivot[:f.short] {
		half[j] /= pivot
	}
	subtractEachBackward(half, f.columnOf, index, value)
	for k, i := range f.order[:f.interior] {
		x[i] = half[k]
	}
}

// subtractEach applies x[to] −= value·x[from] for each entry of from, in order.
func subtractEach(x []float64, to, from []int32, value []float64) {
	to, value = to[:len(from)], value[:len(from)]
	for p, j := range from {
		x[to[p]] -= value[p] * x[j]
	}
}

// subtractEachBackward does so for each entry of to, last first.
func subtractEachBackward(x []float64, to, from []int32, value []float64) {
	from, value = from[:len(to)], value[:len(to)]
	for p, i := range slices.Backward(to) {
		x[i] -= value[p] * x[from[p]]
	}
}

// gatherDot keeps two sums, so that each addition need not wait for the one before.
func gatherDot(column []float64, rows []int32, x []float64) float64 {
	var even, odd float64
	p := len(rows) - 1
	for ; p > 0; p -= 2 {
		even += column[p] * x[rows[p]]
		odd += column[p-1] * x[rows[p-1]]
	}
	if p == 0 {
		even += column[0] * x[rows[0]]
	}
	return even + odd
}
