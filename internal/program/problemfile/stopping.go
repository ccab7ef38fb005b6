package problemfile

import (
	"gonum.org/v1/gonum/floats"
)

// A part of a solution may be zero, so each size that a residual is compared with has floors.
const (
	shareOfPeak  = 1e-4 // of the largest that the variable has been in this run
	shareOfOther = 1e-8 // of the other variable
	shareOfTerms = 1e-2 // of the terms that cancel in a sum
)

// stopping tests −Kᵀw ∈ ∂f(z) and Kz ∈ ∂g(w), each on its own scale. A method that sees
// z and w as one vector would overlook whichever is far smaller.
func (p minimax) stopping() measure {
	normK, pull := p.k.norm(), p.k.transposed().negated()
	var peakZ, peakW float64
	return func(point []float64) float64 {
		z, w := point[:p.k.cols], point[p.k.cols:]
		normZ, normW := floats.Norm(z, 2), floats.Norm(w, 2)
		peakZ, peakW = max(peakZ, normZ), max(peakW, normW)
		sizeZ, sizeW := max(normZ, shareOfPeak*peakZ, shareOfOther*normW), max(normW, shareOfPeak*peakW, shareOfOther*normZ)
		if sizeZ == 0 {
			sizeZ, sizeW = 1, 1
		}
		return max(p.f.miss(z, pull.apply(w), sizeZ, normK*sizeW), p.g.miss(w, p.k.apply(z), sizeW, normK*sizeZ))
	}
}

// miss measures how far slope is from being a subgradient at x, given the size of x and
// a bound on that of the slope.
func (t term) miss(x, slope []float64, sizeX, slopeBound float64) float64 {
	if len(t.parts) > 0 {
		worst := 0.0
		for _, part := range t.parts {
			worst = max(worst, part.miss(x[:part.size], slope[:part.size], sizeX, slopeBound))
			x, slope = x[part.size:], slope[part.size:]
		}
		return worst
	}
	sizeSlope, image := max(floats.Norm(slope, 2), shareOfTerms*slopeBound), make([]float64, t.size)
	if t.affine != nil {
		t.affine.forward(image, x)
		return floats.Distance(image, slope, 2) / max(sizeSlope, shareOfTerms*floats.Norm(t.affine.offset, 2))
	}
	step := sizeX / sizeSlope
	t.resolvent(image, floats.AddScaledTo(make([]float64, t.size), x, step, slope), step)
	return floats.Distance(image, x, 2) / sizeX
}
