package collinear

import "slices"

// separatePenalty mixes the replacements of Ridge columns, and the Ridge columns that they hold,
// until the L2 penalty has no cross terms between them. This is Gram-Schmidt in the penalty's
// inner product. It takes the longest column first, so that no multiplier exceeds one and the
// columns stay well conditioned in the data's.
func (d Design) separatePenalty(replacements []Replacement) []Replacement {
	ridge, held := make(map[int32]bool), make(map[int32]bool)
	for _, c := range d.Block {
		ridge[c.Feature] = c.Freedom == Ridge
	}
	var done, left []Replacement
	for _, r := range replacements {
		if ridge[r.Feature] {
			left, held[r.Feature] = append(left, r), true
		} else {
			done = append(done, r)
		}
	}
	for _, r := range slices.Clone(left) {
		for _, feature := range r.With.Features {
			if ridge[feature] && !held[feature] {
				left, held[feature] = append(left, Replacement{feature, d.plain(feature)}), true
			}
		}
	}
	mixed := len(done)
	for len(left) > 0 {
		longest := 0
		for k, r := range left {
			if d.penalty(r.With, r.With) > d.penalty(left[longest].With, left[longest].With) {
				longest = k
			}
		}
		// A second projection removes what cancellation left of the first.
		pivot := left[longest]
		for _, earlier := range done[mixed:] {
			pivot.With = d.orthogonal(pivot.With, earlier.With)
		}
		done, left = append(done, pivot), slices.Delete(left, longest, longest+1)
		for k := range left {
			left[k].With = d.orthogonal(left[k].With, pivot.With)
		}
	}
	slices.SortFunc(done, byFeature)
	return done
}

func (d Design) orthogonal(c, to Combination) Combination {
	return c.Plus(-d.penalty(c, to)/d.penalty(to, to), to)
}

func (d Design) penalty(a, b Combination) (product float64) {
	for k, feature := range a.Features {
		product += d.L2[feature] * a.Weights[k] * b.Weight(feature)
	}
	return product
}
