package consensus

import (
	"context"
	"io"
)

// Function is a closed convex function with a proximal operator. The operators of package
// prox are Functions.
type Function interface {
	Value(x []float64) float64
	// Prox sets dst to the x that minimises Value(x) + ‖x − point‖²/(2·step).
	Prox(dst, point []float64, step float64)
}

// ContextFunction is a Function whose proximal step may fail, or take long. Kedge calls
// ProxContext in place of Prox. An error ends the job, and the context ends when the step is no
// longer wanted.
type ContextFunction interface {
	Function
	ProxContext(ctx context.Context, dst, point []float64, step float64) error
}

// Problem is the sum of a regularizer and one function for each data file.
type Problem struct {
	// Name is how a coordinator asks its workers for the problem.
	Name string
	// Dimension is the length of w.
	Dimension int
	// Load makes a file's function, which must allow every point. It is called on a worker
	// that holds the file, and again on a replica if that worker is lost. Calls for different
	// files may overlap, as may calls to their functions.
	Load func(file io.Reader) (Function, error)
	// Regularizer is g, and the place for constraints: its Value is only taken at points that
	// its Prox returned. Nil means zero.
	Regularizer Function
	// Start is the first guess. Nil means zero.
	Start []float64
}

// Result is the best point that an iteration found.
type Result struct {
	Status    Status
	Point     []float64
	Objective float64
	// Gap is a cautious estimate of the relative distance from the optimal objective.
	Gap    float64
	Rounds int
	// AnchoredSteps counts the anchored dual updates.
	AnchoredSteps int
}
