package collinear

import (
	"maps"
	"math"
	"slices"
)

// Echelon returns a basis for the span of some aliases in which each has a different last
// feature, with weight one. Those are the features that earlier ones determine, whatever basis
// was given. The result is in their order.
func Echelon(aliases []Combination) (basis []Replacement) {
	byLast := make(map[int32]Combination)
	// The short ones go first, so that the others do not fill them in.
	aliases = slices.Clone(aliases)
	slices.SortStableFunc(aliases, func(a, b Combination) int { return len(a.Features) - len(b.Features) })
	for _, alias := range aliases {
		for len(alias.Features) > 0 {
			end := len(alias.Features) - 1
			last, weight := alias.Features[end], alias.Weights[end]
			pivot, taken := byLast[last]
			if !taken {
				byLast[last] = alias.times(1 / weight)
				byLast[last].Weights[end] = 1
				break
			}
			alias = alias.Plus(-weight, pivot).withoutCancelled(alias)
		}
	}
	for _, last := range slices.Sorted(maps.Keys(byLast)) {
		basis = append(basis, Replacement{last, byLast[last]})
	}
	return basis
}

// withoutCancelled drops the weights that are only the rounding error of what they were before.
func (c Combination) withoutCancelled(before Combination) Combination {
	const cancelled = 1e-9
	kept, at := Combination{Constant: c.Constant}, 0
	for k, feature := range c.Features {
		for at < len(before.Features) && before.Features[at] < feature {
			at++
		}
		if at == len(before.Features) || before.Features[at] != feature || math.Abs(c.Weights[k]) > cancelled*math.Abs(before.Weights[at]) {
			kept.append(feature, c.Weights[k])
		}
	}
	return kept
}
