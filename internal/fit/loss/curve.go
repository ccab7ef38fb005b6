package loss

import (
	"math"
	"sync"
)

// A curve is a smooth loss of one output whose slope is a rising part less a falling part.
// It need not know its conjugate: [smooth] finds the prediction at which a dual is the slope.
type curve interface {
	// expand fills the first len(prediction) entries of the terms, which is at most chunk.
	expand(t *terms, prediction, label []float64)
	// duals returns the ends of the range of a row's slope.
	duals(label float64) (low, high float64)
	// guess returns a finite prediction at which the slope is about the dual.
	guess(dual, label float64) float64
	// information is the expected curvature: (dμ/dp)² over the label's variance.
	information(prediction float64) float64

	Start(Sample) Start
	Predict(dst, linear []float64) []float64
}

// chunk is the number of rows that a curve expands at once, all in the first-level cache.
const chunk = 128

// terms holds the expansions of a chunk of rows. The slope is rise − fall, and the curvature is
// rising + falling. None of the four is negative.
type terms struct {
	value, rise, fall, rising, falling [chunk]float64
	// These are the solvers' own.
	prediction, label, low, high [chunk]float64
	row                          [chunk]int
}

func (t *terms) slope(i int) float64     { return t.rise[i] - t.fall[i] }
func (t *terms) curvature(i int) float64 { return t.rising[i] + t.falling[i] }

var termsPool = sync.Pool{New: func() any { return new(terms) }}

func borrowTerms() *terms {
	t, _ := termsPool.Get().(*terms)
	return t
}

// smooth makes a Loss of a curve.
type smooth struct{ curve }

func (smooth) Outputs() int { return 1 }

func (s smooth) Evaluate(b Block) float64 { return s.Expand(b, nil) }

// Expand implements Expander.
func (s smooth) Expand(b Block, curvature []float64) (sum float64) {
	t := borrowTerms()
	defer termsPool.Put(t)
	for lo := 0; lo < len(b.Prediction); lo += chunk {
		hi := min(lo+chunk, len(b.Prediction))
		s.expand(t, b.Prediction[lo:hi], b.Label[lo:hi])
		for i := range hi - lo {
			sum += weightOf(b.Weight, lo+i) * t.value[i]
			if b.Slope != nil {
				b.Slope[lo+i] = t.slope(i)
			}
			if curvature != nil {
				curvature[lo+i] = t.curvature(i)
			}
		}
	}
	return sum
}

func (s smooth) Conjugate(dual, label, weight []float64) (sum float64) {
	s.invert(dual, label, func(row int, conjugate, _ float64) { sum += weight[row] * conjugate })
	return sum
}

func (s smooth) Curvature(dst, dual, label []float64, _, _ int) {
	s.invert(dual, label, func(row int, _, curvature float64) { dst[row] = curvature })
}

func (s smooth) Shift(dual, move, label []float64) {
	s.invert(dual, label, func(row int, _, curvature float64) {
		low, high := s.duals(label[row])
		dual[row] = clamp(dual[row]+curvature*move[row], low, high)
	})
}

// invert finds for each row the prediction at which its dual is the slope, and reports the
// curvature there and the conjugate. A proof needs the conjugate never to be too small, so it
// includes what the remaining error could hide.
func (s smooth) invert(dual, label []float64, found func(row int, conjugate, curvature float64)) {
	const (
		closeEnough = 1e-7 // a step whose square is at the level of rounding
		vanished    = 1e-200
		maxSteps    = 200
	)
	t := borrowTerms()
	defer termsPool.Put(t)
	for lo := 0; lo < len(dual); lo += chunk {
		open := min(chunk, len(dual)-lo)
		for i := range open {
			t.track(i, lo+i, s.guess(dual[lo+i], label[lo+i]), label[lo+i], math.Inf(-1), math.Inf(1))
		}
		for step := 0; open > 0; step++ {
			s.expand(t, t.prediction[:open], t.label[:open])
			rows := open
			open = 0
			for i, row := range t.row[:rows] {
				u, p, curvature := dual[row], t.prediction[i], t.curvature(i)
				miss := math.Abs(u - t.slope(i))
				switch {
				case u == 0 && miss+curvature < vanished:
					// The least loss is zero, and here it is only approached.
					found(row, 0, 0)
				case miss <= closeEnough*curvature+0x1p-50*(t.rise[i]+t.fall[i])+vanished:
					// The curvature changes by a bounded factor per unit of prediction, so
					// twice the gain of Newton's step bounds the true gain.
					found(row, u*p-t.value[i]+miss*miss/max(curvature, miss, tiny), curvature)
				case step == maxSteps:
					// By convexity, the gain is at most the miss times the distance to the root.
					found(row, u*p-t.value[i]+miss*min(t.high[i]-t.low[i], 1e100), curvature)
				default:
					next, low, high := t.newtonOnLogs(i, u)
					t.track(open, row, next, t.label[i], low, high)
					open++
				}
			}
		}
	}
}

func (t *terms) track(i, row int, prediction, label, low, high float64) {
	t.row[i], t.prediction[i], t.label[i], t.low[i], t.high[i] = row, prediction, label, low, high
}

// newtonOnLogs steps towards rise − fall = dual, and narrows the bracket of the root. Both
// parts are roughly exponential, so it compares the logarithms of the two sides.
func (t *terms) newtonOnLogs(i int, dual float64) (next, low, high float64) {
	p, up, down := t.prediction[i], t.rise[i]+max(-dual, 0), t.fall[i]+max(dual, 0)
	if low, high = p, t.high[i]; up > down {
		low, high = t.low[i], p
	}
	reach := 2 + math.Abs(p)
	step := math.Log(down/up) / (t.rising[i]/up + t.falling[i]/down)
	if !(math.Abs(step) < reach) {
		step = math.Copysign(reach, down-up)
	}
	if next = p + step; next <= low && low != p || next >= high && high != p {
		next = (low + high) / 2
	}
	return next, low, high
}

// Ascend solves p + stiffness·slope(p) = target by Newton's method. Where the steps shrink
// slowly, as on the steep side of an exponential, it doubles them and then bisects.
func (s smooth) Ascend(dual, prediction []float64, label, stiffness float64) {
	const closeEnough = 1e-3 // the last step is applied to first order
	t := borrowTerms()
	defer termsPool.Put(t)
	p, target := prediction[0], prediction[0]+stiffness*dual[0]
	low, high, last := math.Inf(-1), math.Inf(1), math.Inf(1)
	for range 4 * maxNewtonSteps {
		t.prediction[0], t.label[0] = p, label
		s.expand(t, t.prediction[:1], t.label[:1])
		excess := p + stiffness*t.slope(0) - target
		step := -excess / (1 + stiffness*t.curvature(0))
		if math.Abs(step) < closeEnough {
			least, most := s.duals(label)
			dual[0] = clamp(t.slope(0)+t.curvature(0)*step, least, most)
			return
		}
		if excess > 0 {
			high = p
		} else {
			low = p
		}
		reach := 2 + math.Abs(p)
		switch slow := math.Abs(step) > last/2; {
		case !math.IsInf(high-low, 1) && (slow || p+step < low || p+step > high):
			step = (low+high)/2 - p
		case slow:
			step = math.Copysign(min(2*last, reach), step)
		default:
			step = clamp(step, -reach, reach)
		}
		p, last = p+step, math.Abs(step)
	}
}
