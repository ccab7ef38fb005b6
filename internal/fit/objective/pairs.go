package objective

import "github.com/kedge/kedge/internal/numeric/linalg"

// EachPair visits each two columns that have entries in the same row, with that row's part of
// their entry in the Hessian that [Function.Multiply] uses. The loss must have one output.
func (f *Function) EachPair(visit func(a, b int32, curvature float64)) {
	read := linalg.ViewOf(f.data.X).Reader()
	for i, weight := range f.data.Weight {
		var curvature float64
		if f.curvature != nil {
			curvature = weight * f.curvature[i]
		}
		columns, values := read(i)
		for a, x := range values {
			for b, y := range values[:a] {
				if x != 0 && y != 0 {
					visit(columns[a], columns[b], curvature*x*y)
				}
			}
		}
	}
}
