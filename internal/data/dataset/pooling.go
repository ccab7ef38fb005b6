package dataset

import "errors"

// Shards' moments are pooled from plain sums, so that nobody need see any one shard's.
//
// A variance from Σ ω x and Σ ω x² cancels where the mean is large, as in timestamps. Those
// columns are summed a second time, about the mean that the first sums gave. The others keep
// their zeros, so a shard sends nothing for a column that it does not hold.

const (
	// A column is summed again if cancellation would cost its variance more than six bits.
	mostCancellation = 0x1p6
	// A constant column is the same distance from its center in all shards, so what is left of
	// its squares is rounding. This is well above that, for a tree of any depth.
	roundingOfSquares = 0x1p-44
)

var errSums = errors.New("the sums of the shards' moments do not match the data's columns")

// PowerSums are Σ ω (x − center) and Σ ω (x − center)² for some columns.
type PowerSums struct{ First, Second []float64 }

// MomentSums is the form of [Moments] that adds up over shards. Its columns are the features
// and then the label, and its centers are zero.
type MomentSums struct {
	Rows   int
	Weight float64
	PowerSums
	// Shards counts those that have rows, and Full those of them in which a column is never zero.
	Shards      int
	Full        []float64
	ClassWeight []float64
}

// Centers names the columns to be summed again, counted as in [MomentSums].
type Centers struct {
	Columns []int32
	Values  []float64
}

// column returns the spread that describes a column of [MomentSums], and the place in it.
func (m *Moments) column(j int) (*Spread, int) {
	if j == len(m.Mean) {
		return &m.Label, 0
	}
	return &m.Spread, j
}

func (m *Moments) powerSums(column int, center float64) (first, second float64) {
	s, j := m.column(column)
	gap := s.Mean[j] - center + s.Residue[j]
	return m.Weight * gap, s.Squares[j] + m.Weight*gap*gap
}

// Sums returns a shard's share of the pooled moments.
func (m *Moments) Sums() MomentSums {
	n := len(m.Mean) + 1
	sums := MomentSums{m.Rows, m.Weight, PowerSums{make([]float64, n), make([]float64, n)}, min(m.Rows, 1), make([]float64, n), m.ClassWeight}
	for column := range n {
		sums.First[column], sums.Second[column] = m.powerSums(column, 0)
		if s, j := m.column(column); s.HasZero[j] == 0 {
			sums.Full[column] = float64(sums.Shards)
		}
	}
	return sums
}

// SumsAbout returns a shard's share of the sums about some centers.
func (m *Moments) SumsAbout(centers Centers) (PowerSums, error) {
	n := len(centers.Columns)
	sums := PowerSums{make([]float64, n), make([]float64, n)}
	for k, column := range centers.Columns {
		if column < 0 || int(column) > len(m.Mean) || len(centers.Values) != n {
			return sums, errSums
		}
		sums.First[k], sums.Second[k] = m.powerSums(int(column), centers.Values[k])
	}
	return sums, nil
}

// Pool returns the moments of all rows, from the total of the shards' Sums. If some columns
// need it, it calls sumAbout once, for the total of their SumsAbout.
func (total MomentSums) Pool(sumAbout func(Centers) (PowerSums, error)) (Moments, error) {
	n := len(total.First)
	if n == 0 || len(total.Second) != n || len(total.Full) != n {
		return Moments{}, errSums
	}
	m := Moments{Rows: total.Rows, Weight: total.Weight, Spread: newSpread(n - 1), Label: newSpread(1), ClassWeight: total.ClassWeight}
	var centers Centers
	for column := range n {
		s, j := m.column(column)
		if m.setColumn(column, 0, total.First[column], total.Second[column]); mostCancellation*s.Squares[j] < total.Second[column] {
			centers.Columns, centers.Values = append(centers.Columns, int32(column)), append(centers.Values, s.Mean[j])
		}
		if total.Full[column] < float64(total.Shards) {
			s.HasZero[j] = 1
		}
	}
	if centers.Columns == nil {
		return m, nil
	}
	again, err := sumAbout(centers)
	if err == nil && (len(again.First) != len(centers.Columns) || len(again.Second) != len(again.First)) {
		err = errSums
	}
	for k := 0; err == nil && k < len(centers.Columns); k++ {
		m.setColumn(int(centers.Columns[k]), centers.Values[k], again.First[k], again.Second[k])
	}
	return m, err
}

func (m *Moments) setColumn(column int, center, first, second float64) {
	s, j := m.column(column)
	gap := m.perWeight(first)
	s.Mean[j], s.Residue[j] = twoSum(center, gap)
	if s.Squares[j] = second - first*gap; s.Squares[j] <= roundingOfSquares*second {
		s.Residue[j], s.Squares[j] = 0, 0
	}
}
