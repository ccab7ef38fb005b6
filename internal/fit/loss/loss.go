// Package loss holds the families of losses: for each, the loss of one row in the forms that
// the solvers need, and what fitting, scoring and reporting must know of it.
//
// A row's dual is the slope of its loss in the prediction, or any value in the range of
// such slopes. Slices hold Outputs entries per row, and a classifier's label is the index
// of its class.
package loss

// Loss is a convex function of a row's prediction whose infimum is zero.
type Loss interface {
	// Outputs is the number of predictions per row.
	Outputs() int
	// Start returns the constant prediction that a fit of the sample begins with.
	Start(Sample) Start
	// Predict appends to dst a row's prediction in the label's terms: the probability of each
	// class, or one number.
	Predict(dst, linear []float64) []float64
	// Evaluate returns the weighted sum of the block's losses.
	Evaluate(Block) float64
	// Conjugate returns the weighted sum of the convex conjugates at the rows' duals.
	Conjugate(dual, label, weight []float64) float64
	// Curvature sets dst to entry (a, b) of each row's Hessian where its slope is the dual.
	// It vanishes at the edge of the dual's range.
	Curvature(dst, dual, label []float64, a, b int)
	// Shift adds the Hessian times move to each dual, and keeps it within its range.
	Shift(dual, move, label []float64)
	// Ascend maximises over one row's dual: it becomes the slope at
	// prediction − stiffness·(new dual − old dual).
	Ascend(dual, prediction []float64, label, stiffness float64)
}

// Expander is a loss of one output that finds its curvature more cheaply from the prediction
// than from the dual.
type Expander interface {
	// Expand is Evaluate, and also sets each row's curvature.
	Expand(b Block, curvature []float64) float64
}

// Block is a run of rows. Only Prediction and Label are required.
type Block struct {
	Prediction, Label, Weight []float64
	// Slope receives the unweighted slopes.
	Slope []float64
	// Scratch is as long as Prediction, and spares an allocation.
	Scratch []float64
}

func (b Block) withBuffers() Block {
	if b.Slope == nil {
		b.Slope = make([]float64, len(b.Prediction))
	}
	if b.Scratch == nil {
		b.Scratch = make([]float64, len(b.Prediction))
	}
	return b
}

func weightOf(weight []float64, row int) float64 {
	if weight == nil {
		return 1
	}
	return weight[row]
}

// sign maps the class indices 0 and 1 to −1 and +1.
func sign(label float64) float64 { return 2*label - 1 }

func clamp(x, low, high float64) float64 {
	if x < low {
		return low
	}
	if x > high {
		return high
	}
	return x
}
