package mask

import (
	"errors"
	"slices"

	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
)

var errMasked = errors.New("the sites' masks do not cancel: check that each runs the same release, and lists the same peers")

// Sum adds up the sites' shares, all in one window.
type Sum struct {
	Window Window

	shares  uint64
	sizes   []int
	needs   [limbs]uint64
	numbers []uint64
}

// Add takes one more site's share.
func (s *Sum) Add(share Share) error {
	count := 0
	for _, size := range share.Sizes {
		if count += size; size < 0 || size > summation.MaxNumbers {
			return summation.ErrShape
		}
	}
	if len(share.Needs) != 8*limbs || len(share.Needs)+len(share.Numbers) != s.Window.Bytes(count) || s.shares > 0 && !slices.Equal(s.sizes, share.Sizes) {
		return summation.ErrShape
	}
	if s.shares++; s.shares == 1 {
		s.sizes, s.numbers = share.Sizes, make([]uint64, len(share.Numbers)/8)
	}
	add(s.needs[:], share.Needs, 1, false)
	add(s.numbers, share.Numbers, s.Window.width(), false)
	return nil
}

// Open is called once, after every site's share. It returns the window that their numbers need,
// and the total if that fits the sum's own.
func (s *Sum) Open() (total summation.Summands, needed Window, err error) {
	needed = Usual
	for limb, sites := range s.needs {
		if sites > s.shares || Usual.Covers(Window{limb, limb + 1}) && sites != s.shares {
			return nil, needed, errMasked
		}
		if sites > 0 {
			needed = Window{min(needed.Low, limb), max(needed.High, limb+1)}
		}
	}
	if !s.Window.Covers(needed) {
		return nil, needed, nil
	}
	total = make(summation.Summands, len(s.sizes))
	rest, width := s.numbers, s.Window.width()
	for i, size := range s.sizes {
		if total[i].Size = size; size > 0 {
			total[i].Values = make([]float64, size)
		}
		for k := range size {
			total[i].Values[k], rest = s.Window.decode(rest[:width]), rest[width:]
		}
		if !total[i].Values.Finite() {
			return nil, needed, wire.ErrNotFinite
		}
	}
	return total, needed, nil
}
