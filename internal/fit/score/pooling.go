package score

import (
	"maps"
	"math/bits"
	"slices"

	"github.com/kedge/kedge/internal/cluster/summation"
)

// Shards' results are pooled from plain sums, in a few rounds. A second takes the labels' spread
// about the mean that the first has found. A ranking's occupied bins are split round by round,
// so that it ends with the very bins that one machine would have.

const (
	keyBits = 64
	// A round's histogram has at most 2^histogramBits bins. More would save rounds, and cost memory.
	histogramBits = 19
)

// Query asks for a shard's [Sums].
type Query struct {
	LabelCenter float64
	// Bins are the keys that are occupied once Shift bits are dropped, in order. Each is to be
	// split by its next Split bits.
	Bins         []uint64
	Shift, Split uint8
}

// Sums is the form of a [Result], without its findings, that adds up over shards.
type Sums struct {
	RowCounts
	Totals
	// These are the weighted sums of the labels' distances from the center, and of their squares.
	LabelFirst, LabelSecond float64
	// Shifts counts the shards by the number of bits that their ranking has dropped.
	Shifts []float64
	// Histogram has the weights of both classes in each part of each bin.
	Histogram summation.Vector
}

// Sums returns a shard's share of the answer to a query.
func (r *Result) Sums(q Query) (Sums, error) {
	t := &r.Tally
	gap := t.LabelMean - q.LabelCenter
	s := Sums{RowCounts: r.RowCounts, Totals: t.Totals, LabelFirst: t.Weight * gap, LabelSecond: t.LabelSpread + t.Weight*gap*gap}
	s.Shifts = make([]float64, keyBits+1)
	s.Shifts[t.Ranking.Shift] = 1
	if len(t.Classes) != 2 || q.Split == 0 {
		return s, nil
	}
	if q.Shift > keyBits || q.Split > min(q.Shift, histogramBits) || len(q.Bins)<<q.Split > 1<<histogramBits {
		return s, summation.ErrShape
	}
	h := summation.Vector{Size: 2 * len(q.Bins) << q.Split, Index: []int32{}}
	for _, key := range slices.Sorted(maps.Keys(t.Ranking.Bins)) {
		weights, fine := t.Ranking.Bins[key], key<<t.Ranking.Shift>>(q.Shift-q.Split)
		bin, found := slices.BinarySearch(q.Bins, fine>>q.Split)
		if !found {
			return s, summation.ErrShape
		}
		at := 2 * (int32(bin)<<q.Split | int32(fine&(1<<q.Split-1)))
		if n := len(h.Index); n > 0 && h.Index[n-2] == at {
			h.Values[n-2], h.Values[n-1] = h.Values[n-2]+weights[0], h.Values[n-1]+weights[1]
		} else {
			h.Index, h.Values = append(h.Index, at, at+1), append(h.Values, weights[:]...)
		}
	}
	s.Histogram = h
	return s, nil
}

// Pool returns the result of all rows but for its findings. Ask gives the total of the shards' Sums.
func Pool(classes int, ask func(Query) (Sums, error)) (*Result, error) {
	total, err := ask(Query{})
	if err != nil {
		return nil, err
	}
	if len(total.Classes) != classes || len(total.Shifts) != keyBits+1 {
		return nil, summation.ErrShape
	}
	r := &Result{RowCounts: total.RowCounts, Tally: tally{Totals: total.Totals}}
	switch t := &r.Tally; {
	case !(t.Weight > 0):
	case classes == 0:
		err = t.poolLabels(total.LabelFirst/t.Weight, ask)
	case classes == 2:
		finest := uint8(keyBits)
		for finest > 0 && total.Shifts[finest] == 0 {
			finest--
		}
		err = t.Ranking.pool(finest, ask)
	}
	return r, err
}

// poolLabels sums about a center near the mean, where nothing cancels.
func (t *tally) poolLabels(center float64, ask func(Query) (Sums, error)) error {
	// Labels that are all the same leave no more than this of their squares.
	const rounding = 0x1p-44
	total, err := ask(Query{LabelCenter: center})
	gap := total.LabelFirst / t.Weight
	if t.LabelMean, t.LabelSpread = center+gap, total.LabelSecond-total.LabelFirst*gap; t.LabelSpread <= rounding*total.LabelSecond {
		t.LabelSpread = 0
	}
	return err
}

// pool splits bins until there are enough of them, or some shard has no finer ones.
func (r *ranking) pool(finest uint8, ask func(Query) (Sums, error)) error {
	q := Query{Bins: []uint64{0}, Shift: keyBits}
	for q.Shift > finest && len(q.Bins) <= maxBins {
		q.Split = min(q.Shift-finest, uint8(histogramBits-bits.Len(uint(len(q.Bins)))))
		total, err := ask(q)
		if err != nil {
			return err
		}
		weights := total.Histogram.Values
		if len(weights) != 2*len(q.Bins)<<q.Split {
			return summation.ErrShape
		}
		*r = ranking{Shift: q.Shift - q.Split}
		for at := range len(weights) / 2 {
			if bin := [2]float64(weights[2*at:]); bin != [2]float64{} {
				r.deposit(q.Bins[at>>q.Split]<<q.Split|uint64(at)&(1<<q.Split-1), bin)
			}
		}
		q.Bins, q.Shift = slices.Sorted(maps.Keys(r.Bins)), r.Shift
	}
	r.compact()
	return nil
}
