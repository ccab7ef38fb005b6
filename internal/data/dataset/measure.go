package dataset

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Moments describes the shard's rows. Call it before Rescale.
func (s *Rows) Moments() Moments {
	if known := s.measured; known != nil {
		s.measured = nil // the caller may go on to change the weights
		return *known
	}
	m := Moments{Rows: len(s.Y), ClassWeight: make([]float64, s.classes)}
	m.Label, m.Weight = s.denseSpread(1, func() denseRows { return func(i int) []float64 { return s.Y[i : i+1] } })
	x := linalg.ViewOf(s.X)
	var stored Spread
	switch storage := x.Storage.(type) {
	case *linalg.Compact:
		stored = s.compactSpread(storage, m.Weight)
	case *linalg.Sparse:
		stored = s.sparseSpread(x, m.Weight)
	}
	m.Spread = newSpread(len(x.Source) - 1)
	for j, from := range x.Source[:len(m.Mean)] {
		m.Mean[j], m.Residue[j], m.Squares[j], m.HasZero[j] = stored.Mean[from], stored.Residue[from], stored.Squares[from], stored.HasZero[from]
	}
	if s.classes > 0 {
		for i, class := range s.Y {
			m.ClassWeight[int(class)] += s.WeightOf(i)
		}
	}
	return m
}

// WeightOf returns a row's weight, which is 1 if the data has none.
func (s *Rows) WeightOf(i int) float64 {
	if s.Weight == nil {
		return 1
	}
	return s.Weight[i]
}

func (s *Rows) compactSpread(x *linalg.Compact, total float64) Spread {
	_, cols := x.Dims()
	_, at := (&linalg.Compact{Numbers: x.Numbers}).Dims()
	numbers, _ := s.denseSpread(at, func() denseRows {
		row := make([]float64, at)
		return func(i int) []float64 {
			x.Widen(row, i, i+1)
			return row
		}
	})
	spread := newSpread(cols)
	spread.put(0, numbers)
	// A code cannot be centred, so none counts as full.
	for j := at; j < cols; j++ {
		spread.HasZero[j] = 1
	}
	for b, block := range x.Codes {
		if codes := (&linalg.Compact{Rows: x.Rows, Codes: x.Codes[b : b+1]}); block.Shared {
			hashed := s.sparseSpread(linalg.ViewOf(codes), total)
			hashed.HasZero = nil
			spread.put(at, hashed)
		} else {
			s.describeLevels(spread.Mean[at:][:block.Cols], spread.Squares[at:][:block.Cols], codes)
		}
		at += block.Cols
	}
	return spread
}

// put copies another spread to the columns from a given one on.
func (s *Spread) put(at int, part Spread) {
	copy(s.Mean[at:], part.Mean)
	copy(s.Residue[at:], part.Residue)
	copy(s.Squares[at:], part.Squares)
	copy(s.HasZero[at:], part.HasZero)
}

// describeLevels sets the zeroed means and squares of one block of codes, from each level's weight.
func (s *Rows) describeLevels(mean, squares []float64, x *linalg.Compact) {
	block, weights, others := &x.Codes[0], mean, squares
	rowWeights := slices.Repeat([]float64{1}, linalg.BlockRows(x))
	for lo := 0; lo < x.Rows; lo += len(rowWeights) {
		if s.Weight != nil {
			copy(rowWeights, s.Weight[lo:])
		}
		x.AddMulTrans(weights, rowWeights, 1, lo, min(lo+len(rowWeights), x.Rows))
	}
	// The other levels are added up, since a difference from the total would lose a small weight.
	for t := range block.First {
		lo, hi := block.Span(t)
		var before, after float64
		for j := range hi - lo {
			others[lo+j], before = others[lo+j]+before, before+weights[lo+j]
			others[hi-1-j], after = others[hi-1-j]+after, after+weights[hi-1-j]
		}
	}
	for j, weight := range weights {
		if weight > 0 {
			mean[j] = weight / (weight + others[j])
		}
		squares[j] = mean[j] * others[j]
	}
}

// denseRows returns row i, which lasts until its next call.
type denseRows func(i int) []float64

// denseSpread describes n columns, and returns the total weight.
func (s *Rows) denseSpread(n int, newReader func() denseRows) (Spread, float64) {
	const blockRows = 256
	rows := len(s.Y)
	spreads := make([]Spread, stripeCount(rows, rows*n))
	weights := make([]float64, len(spreads))
	inStripes(rows, rows*n, func(stripe, lo, hi int) {
		spreads[stripe] = newSpread(n)
		sums, row := make([]pivotSums, n), newReader()
		for ; lo < hi; lo += blockRows {
			weights[stripe] += s.absorbBlock(&spreads[stripe], weights[stripe], sums, row, lo, min(lo+blockRows, hi))
		}
	})
	for stripe := 1; stripe < len(spreads); stripe++ {
		spreads[0].merge(&spreads[stripe], weights[0], weights[stripe])
		weights[0] += weights[stripe]
	}
	return spreads[0], weights[0]
}

// pivotSums are the weighted sums of a column's distances from one of its own values.
type pivotSums struct {
	pivot, sum, squares float64
	// zero gets its top bit from a value that is zero.
	zero uint64
}

// absorbBlock adds rows lo to hi to a spread of the given weight, and returns their own.
// Measuring from the heaviest row bounds the cancellation by the number of rows.
func (s *Rows) absorbBlock(spread *Spread, weight float64, sums []pivotSums, row denseRows, lo, hi int) (added float64) {
	heaviest := lo
	if s.Weight != nil {
		heaviest += slices.Index(s.Weight[lo:hi], slices.Max(s.Weight[lo:hi]))
	}
	for j, value := range row(heaviest) {
		sums[j] = pivotSums{pivot: value}
	}
	for i := lo; i < hi; i++ {
		w := s.WeightOf(i)
		added += w
		for j, value := range row(i)[:len(sums)] {
			c := &sums[j]
			distance := value - c.pivot
			c.sum += w * distance
			c.squares += w * distance * distance
			c.zero |= math.Float64bits(value)&math.MaxInt64 - 1
		}
	}
	for j, c := range sums {
		spread.HasZero[j] |= byte(c.zero >> 63)
		spread.absorb(j, weight, added, c.pivot, c.sum/added, c.squares-c.sum*(c.sum/added))
	}
	return added
}

// runningMoments follows the stored entries of a column by Welford's method, from a pivot.
type runningMoments struct {
	pivot, weight, mean, squares float64
	// weighed counts the entries in rows of positive weight.
	stored, weighed int
}

// sparseSpread describes the stored columns of x.
func (s *Rows) sparseSpread(x *linalg.View, total float64) Spread {
	columns, weighed, row := make([]runningMoments, x.StoredCols()), 0, x.StoredReader()
	for i := range s.Y {
		w := s.WeightOf(i)
		index, value := row(i)
		for k, j := range index {
			c := &columns[j]
			if c.stored++; w == 0 {
				continue
			}
			if c.weighed++; c.weighed == 1 {
				c.pivot = value[k]
			}
			gap, before := value[k]-c.pivot-c.mean, c.weight
			c.weight += w
			step := gap * (w / c.weight)
			c.mean += step
			c.squares += before * gap * step
		}
		if w > 0 {
			weighed++
		}
	}
	spread := newSpread(len(columns))
	for j, c := range columns {
		spread.absorb(j, 0, c.weight, c.pivot, c.mean, c.squares)
		if c.weighed < weighed {
			// Rounding must not hide rows that are known to be there.
			spread.absorb(j, c.weight, max(total-c.weight, total*0x1p-53), 0, 0, 0)
		}
		if c.stored < len(s.Y) {
			spread.HasZero[j] = 1
		}
	}
	return spread
}
