package dataset

import (
	"math"

	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Rows is encoded data, ready for a solver. It may be empty.
type Rows struct {
	// X has a column for each feature and then one of ones, for the intercept. Built rows
	// have a *linalg.View, which Rescale replaces, and keep the first as Unscaled.
	X        linalg.Matrix
	Unscaled *linalg.View
	// Y holds numbers, or positions in Encoding.Classes.
	Y []float64
	// Weight and Offset are nil when the data has no such column. Offset includes the
	// logarithm of the exposure.
	Weight, Offset []float64
	// Key, unless nil, has a whole number of KeyBits bits that is equal for the rows with the
	// same value in the key column, on whatever shard. In a cross-validation with no such
	// column, it tells the row's place.
	Key []float64

	// Memory owns the arrays of built rows, which must not be used once it is closed. It is
	// also the place for any other array that grows with the rows.
	Memory *spill.Arena

	classes int
	// measured, unless nil, is what the first call of Moments would compute.
	measured *Moments
}

// ShiftLabels takes a number off every label, in a copy, since the labels may lie in a cache.
func (s *Rows) ShiftLabels(by float64) {
	if by == 0 {
		return
	}
	shifted := linalg.Make[float64](s.Memory, len(s.Y))
	for i, y := range s.Y {
		shifted[i] = y - by
	}
	s.Memory.Free(linalg.Bytes(s.Y))
	s.Y = shifted
}

// Rescale has each entry x of feature j read as (x − center[j])·scale[j]. A nil center is zero.
// It never fills in, so unless the encoding is dense only full features may be centred.
func (s *Rows) Rescale(center, scale []float64) {
	s.X = linalg.ViewOf(s.X).Standardized(center, scale, s.Memory)
}

// foldsByContent deals the rows into k ≤ 256 folds by a hash of their features and label, as the first
// release did, whose checkpoints need it. Call it before Rescale.
func (s *Rows) foldsByContent(k int) []uint8 {
	folds := linalg.Make[uint8](s.Memory, len(s.Y))
	x := linalg.ViewOf(s.X)
	inStripes(len(folds), x.Stored(), func(_, lo, hi int) {
		row := x.Reader()
		for i := lo; i < hi; i++ {
			hash := mix(math.Float64bits(s.Y[i] + 0)) // adding 0 takes the sign off −0
			index, value := row(i)
			for e, x := range value {
				if x != 0 {
					hash += mix(math.Float64bits(x) + uint64(index[e]+1)*golden)
				}
			}
			folds[i] = uint8(mix(hash) % uint64(k))
		}
	})
	return folds
}

// golden is the step of SplitMix64.
const golden = 0x9e3779b97f4a7c15

// mix is the finaliser of SplitMix64: every input bit affects every output bit.
func mix(h uint64) uint64 {
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return h ^ h>>31
}
