package penalty

import "math"

// These methods serve orthant-wise L-BFGS, for a penalty without groups.

// PseudoGradient sets gradient to the smallest subgradient of f + g at w, given the slope of f. It
// appends to held the coordinates that a kink or bound holds in place.
func (p *Penalty) PseudoGradient(gradient, w, slope []float64, held []int32) []int32 {
	for j := range p.Terms {
		term := &p.Terms[j]
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			total, atKink := slope[i]+term.L2*w[i]+math.Copysign(term.L1, w[i]), w[i] == 0 && term.L1 > 0
			if atKink {
				total = softThreshold(slope[i], term.L1)
			}
			if atKink && total == 0 || w[i] <= term.Lower && total >= 0 || w[i] >= term.Upper && total <= 0 {
				held, total = append(held, int32(i)), 0
			}
			gradient[i] = total
		}
	}
	return held
}

// ProjectOrthant stops each coordinate of next at the first kink or bound on the way from w, and lets
// it leave a kink only downhill.
func (p *Penalty) ProjectOrthant(next, w, gradient []float64) {
	for j := range p.Terms {
		term := &p.Terms[j]
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			if term.L1 > 0 && (next[i]*w[i] < 0 || w[i] == 0 && next[i]*gradient[i] >= 0) {
				next[i] = 0
			}
			next[i] = term.clamp(next[i])
		}
	}
}

// Curvature sets dst to each coordinate's L2 weight.
func (p *Penalty) Curvature(dst []float64) {
	for j := range p.Terms {
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			dst[i] = p.Terms[j].L2
		}
	}
}
