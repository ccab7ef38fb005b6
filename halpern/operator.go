package halpern

// Operator sets dst to the value of a single-valued operator at x. The two never overlap.
type Operator func(dst, x []float64)

// Resolvent sets dst to (I + γA)⁻¹x for a maximally monotone A. When A is the
// subdifferential of f, that is the proximal point of γf at x. The two never overlap.
type Resolvent func(dst, x []float64, gamma float64)
