package loss

import "math"

// Labels is the kind of label that a family takes.
type Labels uint8

// The kinds of label.
const (
	Numbers Labels = iota
	NonnegativeNumbers
	PositiveNumbers
	// Shares lie from 0 to 1, or are two classes.
	Shares
	TwoClasses
	// ManyClasses has an output for each of two or more classes.
	ManyClasses
)

// Classes reports whether the labels are always classes.
func (l Labels) Classes() bool { return l == TwoClasses || l == ManyClasses }

// Suits reports whether a model may have that many classes. Numbers have none.
func (l Labels) Suits(classes int) bool {
	switch l {
	case TwoClasses:
		return classes == 2
	case Shares:
		return classes == 0 || classes == 2
	case ManyClasses:
		return classes >= 2
	}
	return classes == 0
}

// Holds reports whether a number can be a label.
func (l Labels) Holds(y float64) bool {
	switch l {
	case NonnegativeNumbers:
		return y >= 0
	case PositiveNumbers:
		return y > 0
	case Shares:
		return y >= 0 && y <= 1
	}
	return true
}

// Sample summarises the rows of a fit. All its means are weighted.
type Sample struct {
	// Mean and Variance are those of the labels, and Unit is the size of a typical prediction.
	Mean, Variance, Unit float64
	// ClassShares is each class's share of the weight.
	ClassShares []float64
	// MeanOffset is the mean of the offset, and LogExposure the logarithm of that of its exponential.
	MeanOffset, LogExposure float64
	HasOffset               bool
}

// Start is where a fit begins, and the scale of its loss there.
type Start struct {
	// Intercepts are those of the best constant prediction if Exact, and otherwise near them.
	// A Location family's are for labels whose mean has been taken off.
	Intercepts []float64
	Exact      bool
	// Loss is about the most that a constant prediction loses on a row, and Curvature is about
	// a row's second derivative.
	Loss, Curvature float64
}

// logMean is the constant that, under a log link, predicts the labels' total.
func (s Sample) logMean() []float64 {
	if s.HasOffset {
		return []float64{math.Log(s.Mean) - s.LogExposure}
	}
	return []float64{math.Log(s.Mean)}
}

func simulateNumber(latent float64) float64 { return latent }

func simulateCount(latent float64) float64 { return math.Floor(math.Exp(latent / 2)) }

func simulateClass(latent float64) float64 {
	if latent < 0 {
		return 0
	}
	return 1
}
