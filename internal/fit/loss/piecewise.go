package loss

import "math"

// Piecewise is a loss that is linear far from its kink: hinge, quantile or Huber. Of the
// residual r it is the largest u·r, or u·r − u²/2 if rounded, for u between low and high.
type Piecewise struct {
	low, high float64
	rounded   bool
	// margin makes the label a class, with the range mirrored for the negative one.
	margin bool
}

// row returns where a row's kink is, and the middle and half-width of its dual's range.
func (l Piecewise) row(label float64) (kink, middle, radius float64) {
	middle, radius = (l.low+l.high)/2, (l.high-l.low)/2
	if l.margin {
		y := sign(label)
		return y, y * middle, radius
	}
	return label, middle, radius
}

func (l Piecewise) rounding() float64 {
	if l.rounded {
		return 1
	}
	return 0
}

// Steepness is the mean slope of the two linear pieces.
func (l Piecewise) Steepness() float64 { return (l.high - l.low) / 2 }

// TypicalCurvature is the curvature of a parabola that fits residuals of the given size.
func (l Piecewise) TypicalCurvature(spread float64) float64 {
	return l.Steepness() / max(spread, l.rounding()*l.Steepness())
}

// Outputs implements Loss.
func (Piecewise) Outputs() int { return 1 }

// Rounded reports whether a parabola joins the two linear pieces.
func (l Piecewise) Rounded() bool { return l.rounded }

// Bend is the largest residual at which the loss is not yet linear.
func (l Piecewise) Bend() float64 { return l.rounding() * max(-l.low, l.high) }

// RoundedCurvature sets dst to each row's second derivative under a rounded loss. Outside the
// parabola it gives a little of that of the parabola with the same slope, to keep a Hessian definite.
func (l Piecewise) RoundedCurvature(dst, prediction, label []float64) {
	const outside = 0.05
	for i, p := range prediction {
		kink, _, radius := l.row(label[i])
		if dst[i] = 1; math.Abs(p-kink) > radius {
			dst[i] = outside * radius / math.Abs(p-kink)
		}
	}
}

// Start implements Loss. The best constant is a quantile, which no sum gives.
func (l Piecewise) Start(s Sample) Start {
	curvature := l.TypicalCurvature(s.Unit)
	return Start{Intercepts: []float64{-s.MeanOffset}, Loss: curvature * s.Unit * s.Unit, Curvature: curvature}
}

// Predict implements Loss.
func (Piecewise) Predict(dst, linear []float64) []float64 { return append(dst, linear[0]) }

// Evaluate implements Loss.
func (l Piecewise) Evaluate(b Block) (sum float64) {
	for i, p := range b.Prediction {
		kink, middle, radius := l.row(b.Label[i])
		r := p - kink
		u := middle + math.Copysign(radius, r)
		if l.rounded {
			u = clamp(r, l.low, l.high)
			r -= u / 2
		}
		sum += weightOf(b.Weight, i) * u * r
		if b.Slope != nil {
			b.Slope[i] = u
		}
	}
	return sum
}

// Conjugate implements Loss.
func (l Piecewise) Conjugate(dual, label, weight []float64) (sum float64) {
	for i, u := range dual {
		kink, _, _ := l.row(label[i])
		sum += weight[i] * u * (kink + l.rounding()*u/2)
	}
	return sum
}

// Curvature implements Loss. There is no Hessian to speak of, so it gives the room that
// each dual has to move in.
func (l Piecewise) Curvature(dst, dual, label []float64, _, _ int) {
	for i, u := range dual {
		_, middle, radius := l.row(label[i])
		dst[i] = room(u-middle, radius)
	}
}

func room(offset, radius float64) float64 { return max((radius-offset)*(radius+offset), 0) }

// Shift implements Loss.
func (l Piecewise) Shift(dual, move, label []float64) {
	for i, u := range dual {
		_, middle, radius := l.row(label[i])
		dual[i] = clamp(u+room(u-middle, radius)*move[i], middle-radius, middle+radius)
	}
}

// Ascend implements Loss.
func (l Piecewise) Ascend(dual, prediction []float64, label, stiffness float64) {
	kink, middle, radius := l.row(label)
	unbounded := (prediction[0] - kink + stiffness*dual[0]) / (l.rounding() + stiffness)
	dual[0] = clamp(unbounded, middle-radius, middle+radius)
}

// Tangent is a row's smoothed slope as a linear function of its prediction, with its dual.
type Tangent struct{ Prediction, Slope, Curvature, Dual float64 }

// Advance moves a row's tangent to a new prediction, by one primal-dual Newton step on the
// logarithmic barrier of the dual's range. The barrier leaves a duality gap of about gap,
// and the dual keeps at least the share kept of its distance to the edge of the range.
// A zero tangent starts afresh.
//
// The smoothed slope is middle + radius·r/t(r). Linearising u·t(r) = r, with u a variable of
// its own, keeps the curvature up while the dual and the residual disagree in sign, which is
// what lets full Newton steps through the kinks.
func (l Piecewise) Advance(tangent *Tangent, prediction, label, gap, kept float64) {
	kink, middle, radius := l.row(label)
	var u float64
	if tangent.Curvature > 0 {
		last := (tangent.Dual - middle) / radius
		predicted := (tangent.Slope + tangent.Curvature*(prediction-tangent.Prediction) - middle) / radius
		u = clamp(predicted, kept*(1+last)-1, 1-kept*(1-last))
	}
	r, mu := prediction-kink, gap/radius
	distance := math.Sqrt(r*r + mu*mu)
	t, growth := mu+distance, r/distance
	if l.rounded && t < radius {
		t, growth = radius, 0
	}
	*tangent = Tangent{prediction, middle + radius*r/t, radius * (1 - u*growth) / t, middle + radius*u}
}
