package dataset

import (
	"math"
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/cluster/summation"
)

func total[Sums any](t *testing.T, parts []Moments, sums func(*Moments) (Sums, error)) (Sums, error) {
	t.Helper()
	replies := make([]summation.Summands, len(parts))
	for i := range parts {
		reply, err := sums(&parts[i])
		if err == nil {
			replies[i], err = summation.Flatten(reply)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	all, err := summation.Total(replies)
	if err != nil {
		t.Fatal(err)
	}
	return summation.Unflatten[Sums](all)
}

// pool returns the moments of all parts, and the columns that were summed a second time.
func pool(t *testing.T, parts []Moments) (m Moments, again []int32) {
	t.Helper()
	sums, err := total(t, parts, func(m *Moments) (MomentSums, error) { return m.Sums(), nil })
	if err == nil {
		m, err = sums.Pool(func(centers Centers) (PowerSums, error) {
			again = centers.Columns
			return total(t, parts, func(m *Moments) (PowerSums, error) { return m.SumsAbout(centers) })
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	return m, again
}

// The first column is a time in nanoseconds that moves by the least step that a float has.
func TestPoolingSumsAgainOnlyWhatWouldCancel(t *testing.T) {
	rows, weights := awkwardRows(3000)
	var parts []Moments
	for i, row := range rows {
		row[0] = 1.7e18 + 256*float64(i/2999)
		if i%3 == 2 {
			parts = append(parts, shardOf(rows[i-2:i+1], weights[i-2:i+1], false).Moments())
		}
	}
	m, again := pool(t, parts)
	if !slices.Equal(again, []int32{0, 2, 5}) || m.Variance(2) != 0 || m.Variance(5) != 0 || m.Mean[2] != 0.1 {
		t.Errorf("columns %v were summed again, to give %+v", again, m.Spread)
	}
	if mean, variance := exactMoments(rows, weights, 0); m.Mean[0] != mean || math.Abs(m.Variance(0)/variance-1) > 1e-9 {
		t.Errorf("got %v and %v, want %v and %v", m.Mean[0], m.Variance(0), mean, variance)
	}
	if sums := parts[1].Sums(); sums.First[3] != 0 || sums.Second[3] != 0 || sums.Full[3] != 0 {
		t.Errorf("a shard gives %+v for a column that it does not hold", sums)
	}
}
