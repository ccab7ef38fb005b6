package dataset

import (
	"errors"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Moments describes some rows. The zero value describes none.
type Moments struct {
	Rows   int
	Weight float64
	// Spread is that of the features.
	Spread `msgpack:",noinline"`
	Label  Spread
	// ClassWeight is the weight of each class's rows.
	ClassWeight wire.Floats
}

// Spread holds the weighted means of some columns, and how far their values lie from them.
type Spread struct {
	// The mean is Mean + Residue. The extra digits keep a merge accurate when values
	// differ by little more than their rounding.
	Mean, Residue wire.Floats
	// Squares is Σ ω (x − mean)².
	Squares wire.Floats
	// HasZero is 1 for a column that is zero in some row, whatever that row's weight.
	HasZero []byte
}

// Variance returns the weighted population variance of feature j.
func (m *Moments) Variance(j int) float64 { return m.perWeight(m.Squares[j]) }

// Constant reports whether feature j has one value in all rows of positive weight.
// Equal values leave no rounding in Squares, so the test is exact.
func (m *Moments) Constant(j int) bool { return m.Squares[j] == 0 }

// Full reports whether feature j is nonzero in every row.
func (m *Moments) Full(j int) bool { return m.HasZero[j] == 0 }

// LabelVariance returns the weighted population variance of the label.
func (m *Moments) LabelVariance() float64 { return m.perWeight(m.Label.Squares[0]) }

// LabelConstant reports whether the label has one value in all rows of positive weight.
func (m *Moments) LabelConstant() bool { return m.Label.Squares[0] == 0 }

func (m *Moments) perWeight(sum float64) float64 {
	if m.Weight == 0 {
		return 0
	}
	return sum / m.Weight
}

// Validate checks moments that came in a message against the encoding of their data.
func (m *Moments) Validate(e *Encoding) error {
	if m.Rows < 0 || m.Weight < 0 || !m.hasWidth(e.Width()) || !m.Label.hasWidth(1) || len(m.ClassWeight) != len(e.Classes) {
		return errors.New("a shard's moments do not match the data's columns")
	}
	return nil
}

// Merge adds the rows that other describes.
func (m *Moments) Merge(other Moments) {
	if m.Label.Mean == nil {
		m.Spread, m.Label = newSpread(len(other.Mean)), newSpread(1)
		m.ClassWeight = make([]float64, len(other.ClassWeight))
	}
	m.merge(&other.Spread, m.Weight, other.Weight)
	m.Label.merge(&other.Label, m.Weight, other.Weight)
	for class, weight := range other.ClassWeight {
		m.ClassWeight[class] += weight
	}
	m.Rows += other.Rows
	m.Weight += other.Weight
}

func newSpread(n int) Spread {
	return Spread{make([]float64, n), make([]float64, n), make([]float64, n), make([]byte, n)}
}

func (s *Spread) hasWidth(n int) bool {
	return len(s.Mean) == n && len(s.Residue) == n && len(s.Squares) == n && len(s.HasZero) == n
}

func (s *Spread) merge(other *Spread, weight, otherWeight float64) {
	for j, zero := range other.HasZero {
		s.HasZero[j] |= zero
		s.absorb(j, weight, otherWeight, other.Mean[j], other.Residue[j], other.Squares[j])
	}
}

// absorb adds to column j, which has the given weight so far, values of weight added whose
// mean is mean + residue. This is the pairwise update of Chan, Golub and LeVeque.
func (s *Spread) absorb(j int, weight, added, mean, residue, squares float64) {
	switch {
	case added == 0:
	case weight == 0:
		s.Mean[j], s.Residue[j] = twoSum(mean, residue)
		s.Squares[j] = squares
	default:
		gap, share := (mean-s.Mean[j])+(residue-s.Residue[j]), added/(weight+added)
		s.Mean[j], s.Residue[j] = twoSum(s.Mean[j], s.Residue[j]+gap*share)
		s.Squares[j] += squares + gap*gap*weight*share
	}
}

// twoSum returns a + b rounded, and what the rounding lost.
func twoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// Moments describes the shard's rows. Call it before Rescale.
func (s *Rows) Moments() Moments {
	m := Moments{Rows: len(s.Y), ClassWeight: make([]float64, s.classes)}
	m.Label, m.Weight = s.denseSpread(&linalg.Dense{Rows: len(s.Y), Cols: 1, Data: s.Y}, 1)
	switch x := s.X.(type) {
	case *linalg.Dense:
		m.Spread, _ = s.denseSpread(x, x.Cols-1)
	case *linalg.Sparse:
		m.Spread = s.sparseSpread(x, m.Weight)
	}
	if s.classes > 0 {
		for i, class := range s.Y {
			m.ClassWeight[int(class)] += s.weightOf(i)
		}
	}
	return m
}

func (s *Rows) weightOf(i int) float64 {
	if s.Weight == nil {
		return 1
	}
	return s.Weight[i]
}

// denseSpread describes the first n columns of x, and returns the total weight.
func (s *Rows) denseSpread(x *linalg.Dense, n int) (Spread, float64) {
	const blockRows = 256
	spreads := make([]Spread, stripeCount(x.Rows, x.Stored()))
	weights := make([]float64, len(spreads))
	inStripes(x.Rows, x.Stored(), func(stripe, lo, hi int) {
		spreads[stripe] = newSpread(n)
		sums := make([]pivotSums, n)
		for ; lo < hi; lo += blockRows {
			weights[stripe] += s.absorbBlock(&spreads[stripe], weights[stripe], sums, x, lo, min(lo+blockRows, hi))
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
func (s *Rows) absorbBlock(spread *Spread, weight float64, sums []pivotSums, x *linalg.Dense, lo, hi int) (added float64) {
	heaviest := lo
	if s.Weight != nil {
		heaviest += slices.Index(s.Weight[lo:hi], slices.Max(s.Weight[lo:hi]))
	}
	for j := range sums {
		sums[j] = pivotSums{pivot: x.Data[heaviest*x.Cols+j]}
	}
	for i := lo; i < hi; i++ {
		w := s.weightOf(i)
		added += w
		for j, value := range x.Data[i*x.Cols:][:len(sums)] {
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

func (s *Rows) sparseSpread(x *linalg.Sparse, total float64) Spread {
	columns, weighed := make([]runningMoments, x.Cols), 0
	for i := range x.Rows {
		w := s.weightOf(i)
		index, value := x.Row(i)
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
	spread := newSpread(x.Cols - 1)
	for j, c := range columns[:x.Cols-1] {
		spread.absorb(j, 0, c.weight, c.pivot, c.mean, c.squares)
		if c.weighed < weighed {
			// Rounding must not hide rows that are known to be there.
			spread.absorb(j, c.weight, max(total-c.weight, total*0x1p-53), 0, 0, 0)
		}
		if c.stored < x.Rows {
			spread.HasZero[j] = 1
		}
	}
	return spread
}
