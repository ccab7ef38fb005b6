package formula

import (
	"math"
	"slices"
	"sort"
)

// The kinds of basis, by the names of R's functions.
const (
	polynomial    = "poly"
	bSpline       = "bs"
	naturalSpline = "ns"
)

// Basis makes several columns of one number.
type Basis struct {
	Kind   string `json:"kind"`
	Degree int    `json:"degree"`

	// A polynomial's columns are plain powers if it is Raw, and otherwise orthonormal on the
	// rows of the fit: q₀ = 1/s₀, and sₖ₊₁qₖ₊₁ = (x − cₖ)qₖ − sₖqₖ₋₁, for Centers c and Scales s.
	Raw     bool      `json:"raw,omitempty"`
	Centers []float64 `json:"centers,omitempty"`
	Scales  []float64 `json:"scales,omitempty"`

	// A spline has Knots strictly inside its Boundary. Quantiles counts those still to be placed.
	Knots     []float64 `json:"knots,omitempty"`
	Boundary  []float64 `json:"boundary,omitempty"`
	Quantiles int       `json:"-"`
}

// Width returns the number of columns.
func (b *Basis) Width() int {
	switch b.Kind {
	case bSpline:
		return b.Degree + len(b.Knots) + b.Quantiles
	case naturalSpline:
		return 1 + len(b.Knots) + b.Quantiles
	}
	return b.Degree
}

// IsSpline tells a spline from a polynomial.
func (b *Basis) IsSpline() bool { return b.Kind != polynomial }

func (b *Basis) settled() bool {
	if b.IsSpline() {
		return b.Boundary != nil && b.Quantiles == 0
	}
	return b.Raw || len(b.Scales) > b.Degree
}

func (b *Basis) sound() bool {
	switch {
	case parameters[b.Kind] == nil || b.Degree < 1 || b.Degree > maxDegree || b.Kind == naturalSpline && b.Degree != 3:
		return false
	case !b.IsSpline():
		return len(b.Centers) == min(len(b.Scales), b.Degree) && !slices.ContainsFunc(b.Scales, func(s float64) bool { return s <= 0 })
	}
	return b.Quantiles >= 0 && b.Quantiles <= maxKnots && len(b.Knots) <= maxKnots && slices.IsSorted(b.Knots) &&
		(b.Boundary == nil || len(b.Boundary) == 2 && b.Boundary[0] < b.Boundary[1])
}

func (b *Basis) knotsAreInside() bool {
	return len(b.Knots) == 0 || b.Boundary[0] < b.Knots[0] && b.Knots[len(b.Knots)-1] < b.Boundary[1]
}

// evaluator returns the function that sets dst to a settled basis's columns at x.
func (b *Basis) evaluator() func(dst []float64, x float64) {
	switch {
	case b.IsSpline():
		pieces := b.Pieces()
		return func(dst []float64, x float64) {
			pieces[sort.Search(len(pieces)-1, func(i int) bool { return x < pieces[i].Below })].evaluate(dst, x)
		}
	case b.Raw:
		return func(dst []float64, x float64) {
			for k := range dst {
				dst[k] = math.Pow(x, float64(k+1))
			}
		}
	}
	return func(dst []float64, x float64) { b.recur(dst, x) }
}

// recur sets dst to q₁, q₂ and so on, and returns the next polynomial before it is scaled.
func (b *Basis) recur(dst []float64, x float64) (next float64) {
	next, before := 1.0, 0.0
	for k, scale := range b.Scales {
		q := next / scale
		if k > 0 {
			dst[k-1] = q
		}
		if k < len(b.Centers) {
			next, before = (x-b.Centers[k])*q-scale*before, q
		}
	}
	return next
}
