package penalty

import "math"

// These methods implement rounds.Guide, for a penalty without groups.

// Steepest returns the smallest subgradient of f + g at w, given the slope of f, and the
// coordinates that a kink or bound holds in place.
func (p *Penalty) Steepest(w, slope []float64) (steepest []float64, held []int32) {
	steepest = make([]float64, len(w))
	for j := range p.Terms {
		term := &p.Terms[j]
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			total, atKink := slope[i]+term.L2*w[i]+math.Copysign(term.L1, w[i]), w[i] == 0 && term.L1 > 0
			if atKink {
				total = softThreshold(slope[i], term.L1)
			}
			if atKink && total == 0 || w[i] <= term.Lower && total >= 0 || w[i] >= term.Upper && total <= 0 {
				held = append(held, int32(i))
			} else {
				steepest[i] = total
			}
		}
	}
	return steepest, held
}

// Clip stops each coordinate of next at the first kink or bound on the way from w, and lets
// it leave a kink only downhill.
func (p *Penalty) Clip(next, w, steepest []float64) {
	for j := range p.Terms {
		term := &p.Terms[j]
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			if term.L1 > 0 && (next[i]*w[i] < 0 || w[i] == 0 && next[i]*steepest[i] >= 0) {
				next[i] = 0
			}
			next[i] = term.clamp(next[i])
		}
	}
}

// Curvature returns each coordinate's L2 weight.
func (p *Penalty) Curvature() []float64 {
	curvature := make([]float64, p.Dimension())
	for j := range p.Terms {
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			curvature[i] = p.Terms[j].L2
		}
	}
	return curvature
}
