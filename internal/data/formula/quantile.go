package formula

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/data/number"
)

// A number's key is 8 bytes that sort as the numbers do. Counts by the next byte find the key of
// any rank exactly, one byte a round, however the rows are split.
const (
	keyBytes = 8
	fanOut   = 256
)

// rankSearch finds the order statistics that a spline's knots lie between.
type rankSearch struct {
	depth int
	rows  float64
	// targets holds two for each quantile, and then the least and the greatest if they are needed.
	targets []target
}

// target is the number of some rank, counted from 0, among those whose keys have a prefix.
type target struct {
	prefix uint64
	rank   float64
}

func (s *rankSearch) prefixes() []uint64 {
	if s.depth == 0 {
		return []uint64{0}
	}
	var prefixes []uint64
	for _, t := range s.targets {
		prefixes = append(prefixes, t.prefix)
	}
	slices.Sort(prefixes)
	return slices.Compact(prefixes)
}

// position is the fractional rank of the k-th of so many evenly spaced quantiles, by R's default rule.
func (s *rankSearch) position(k, quantiles int) (below, above, share float64) {
	index := 1 + (s.rows-1)*(float64(k+1)*(1/float64(quantiles+1)))
	return math.Floor(index) - 1, math.Ceil(index) - 1, index - math.Floor(index)
}

// narrow learns one more byte of each target, and after the last gives the basis its knots. It
// reports false if the numbers span no range.
func (s *rankSearch) narrow(b *Basis, counts []float64) bool {
	prefixes := s.prefixes()
	if s.depth == 0 {
		s.rows = floats.Sum(counts)
		for k := range b.Quantiles {
			below, above, _ := s.position(k, b.Quantiles)
			s.targets = append(s.targets, target{rank: below}, target{rank: above})
		}
		if b.Boundary == nil {
			s.targets = append(s.targets, target{rank: 0}, target{rank: s.rows - 1})
		}
	}
	for i := range s.targets {
		t := &s.targets[i]
		at, _ := slices.BinarySearch(prefixes, t.prefix)
		own, next := counts[at*fanOut:][:fanOut], 0
		for ; next < fanOut-1 && t.rank >= own[next]; next++ {
			t.rank -= own[next]
		}
		t.prefix = t.prefix*fanOut + uint64(next)
	}
	if s.depth++; s.depth == keyBytes && s.rows > 0 {
		s.place(b)
		return b.Boundary[0] < b.Boundary[1]
	}
	return s.rows > 0
}

func (s *rankSearch) place(b *Basis) {
	pair := func(k int) (float64, float64) {
		return number.OfKey(s.targets[2*k].prefix), number.OfKey(s.targets[2*k+1].prefix)
	}
	for k := range b.Quantiles {
		knot, above := pair(k)
		if _, _, share := s.position(k, b.Quantiles); above != knot {
			knot = (1-share)*knot + share*above
		}
		b.Knots = append(b.Knots, knot)
	}
	if b.Boundary == nil {
		least, greatest := pair(b.Quantiles)
		b.Boundary = []float64{least, greatest}
	}
	slices.Sort(b.Knots)
	b.Quantiles = 0
}
