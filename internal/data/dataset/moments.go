package dataset

import (
	"errors"

	"github.com/kedge/kedge/internal/cluster/wire"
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
	// Squares is Σ ω (x − mean)². Equal values leave no rounding in it.
	Squares wire.Floats
	// HasZero is 1 for a column that is zero in some row, whatever that row's weight.
	HasZero []byte
}

// Variance returns the weighted population variance of feature j.
func (m *Moments) Variance(j int) float64 { return m.perWeight(m.Squares[j]) }

// Full reports whether feature j is nonzero in every row.
func (m *Moments) Full(j int) bool { return m.HasZero[j] == 0 }

// LabelVariance returns the weighted population variance of the label.
func (m *Moments) LabelVariance() float64 { return m.perWeight(m.Label.Squares[0]) }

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
