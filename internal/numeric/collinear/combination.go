// Package collinear finds the columns of a regression that others determine, exactly or nearly,
// from Gram matrices alone.
//
// A Gram matrix squares the condition number, so it cannot resolve columns that agree to more
// than seven digits. Such a column is replaced by its residual on the others, which is computed
// from the rows in doubled precision, and the Gram matrix is measured again. Each pass recovers
// about seven more digits, down to the rounding of the data itself.
package collinear

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Combination is Constant + Σ Weights[k]·x[Features[k]], of the data's own values x.
type Combination struct {
	// Features is in ascending order.
	Features []int32
	Weights  []float64
	Constant float64
}

// Replacement puts a combination in the place of a feature's column.
type Replacement struct {
	Feature int32
	With    Combination
}

// Weight returns the weight of a feature, which is zero for one that is not listed.
func (c Combination) Weight(feature int32) float64 {
	if k, listed := slices.BinarySearch(c.Features, feature); listed {
		return c.Weights[k]
	}
	return 0
}

func (c *Combination) append(feature int32, weight float64) {
	if weight != 0 {
		c.Features, c.Weights = append(c.Features, feature), append(c.Weights, weight)
	}
}

// Plus returns c + factor·other.
func (c Combination) Plus(factor float64, other Combination) Combination {
	sum := Combination{Constant: math.FMA(factor, other.Constant, c.Constant)}
	a := 0
	for b, feature := range other.Features {
		for ; a < len(c.Features) && c.Features[a] < feature; a++ {
			sum.append(c.Features[a], c.Weights[a])
		}
		var own float64
		if a < len(c.Features) && c.Features[a] == feature {
			own = c.Weights[a]
			a++
		}
		sum.append(feature, math.FMA(factor, other.Weights[b], own))
	}
	sum.Features, sum.Weights = append(sum.Features, c.Features[a:]...), append(sum.Weights, c.Weights[a:]...)
	return sum
}

func (c Combination) times(factor float64) Combination { return Combination{}.Plus(factor, c) }

// norm is the Euclidean length of the weights, each times its feature's size.
func (c Combination) norm(size []float64) (norm float64) {
	for k, feature := range c.Features {
		norm = math.Hypot(norm, c.Weights[k]*size[feature])
	}
	return norm
}

// Leading lists the features whose weights, each times its feature's size, are at least a share
// of the largest.
func (c Combination) Leading(size []float64, share float64) (features []int32) {
	var largest float64
	for k, feature := range c.Features {
		largest = max(largest, math.Abs(c.Weights[k])*size[feature])
	}
	for k, feature := range c.Features {
		if math.Abs(c.Weights[k])*size[feature] >= share*largest {
			features = append(features, feature)
		}
	}
	return features
}

// Sum accumulates products in twice the working precision, as the unevaluated sum High + Low.
// This is the Dot2 algorithm of Ogita, Rump and Oishi.
type Sum struct{ High, Low float64 }

// Add adds a·b.
func (s *Sum) Add(a, b float64) {
	product := float64(a * b) // the conversion forbids fusing
	sum := s.High + product
	added := sum - s.High
	s.Low += (s.High - (sum - added)) + (product - added) + math.FMA(a, b, -product)
	s.High = sum
}

// Round returns the nearest float64, and what it falls short by.
func (s Sum) Round() (value, lost float64) {
	value = s.High + s.Low
	return value, s.Low - (value - s.High)
}

// Evaluate fills each column of dst with the values of one replacement, for rows of so many
// columns that read returns in the data's own units.
func Evaluate(dst *linalg.Dense, replacements []Replacement, columns int, read func(row int) (index []int32, value []float64)) {
	type use struct {
		replacement int
		weight      float64
	}
	uses := make([][]use, columns)
	for r, replacement := range replacements {
		for k, feature := range replacement.With.Features {
			uses[feature] = append(uses[feature], use{r, replacement.With.Weights[k]})
		}
	}
	sums := make([]Sum, len(replacements))
	for i := range dst.Rows {
		for r := range sums {
			sums[r] = Sum{High: replacements[r].With.Constant}
		}
		index, value := read(i)
		for at, x := range value {
			if index != nil {
				at = int(index[at])
			}
			for _, u := range uses[at] {
				sums[u.replacement].Add(u.weight, x)
			}
		}
		for r, sum := range sums {
			dst.Data[i*dst.Cols+r], _ = sum.Round()
		}
	}
}
