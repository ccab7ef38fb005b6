package report

import (
	"math"
	"strconv"

	"github.com/kedge/kedge/internal/ui/display"
)

const tickTarget = 6

// axis maps data to one direction of a plot.
type axis struct {
	title string
	log   bool
	// whole keeps ticks on integers, and reversed puts the largest value first.
	whole, reversed bool

	// low and high bound the data, as logarithms on a log axis.
	low, high float64
	// start and end are the pixels of low and high.
	start, end float64
}

type tick struct {
	At    pixel
	Label string
}

// pixel is a coordinate, which prints briefly.
type pixel float64

func (p pixel) String() string { return strconv.FormatFloat(float64(p), 'f', 1, 64) }

// shows reports whether the axis has a place for value.
func (a *axis) shows(value float64) bool {
	scaled := a.scale(value)
	return !math.IsNaN(scaled) && !math.IsInf(scaled, 0)
}

func (a *axis) scale(value float64) float64 {
	if a.log {
		return math.Log10(value)
	}
	return value
}

// span stretches the axis over values, with a margin, from pixel start to pixel end.
func (a *axis) span(values []float64, start, end float64) {
	a.low, a.high = math.Inf(1), math.Inf(-1)
	for _, value := range values {
		if a.shows(value) {
			a.low, a.high = min(a.low, a.scale(value)), max(a.high, a.scale(value))
		}
	}
	if a.low > a.high {
		a.low, a.high = 0, 1
	}
	margin := 0.03 * (a.high - a.low)
	if margin <= 1e-12*math.Abs(a.high) {
		margin = 1
	}
	a.low, a.high = a.low-margin, a.high+margin
	if a.start, a.end = start, end; a.reversed {
		a.start, a.end = end, start
	}
}

func (a *axis) place(value float64) pixel {
	return pixel(a.start + (a.end-a.start)*(a.scale(value)-a.low)/(a.high-a.low))
}

func (a *axis) ticks() []tick {
	var ticks []tick
	for _, value := range a.tickValues() {
		ticks = append(ticks, tick{a.place(value), display.Number(value, 6)})
	}
	return ticks
}

func (a *axis) tickValues() []float64 {
	switch {
	case !a.log:
		return roundValues(a.low, a.high, a.whole)
	case a.high-a.low < 2: // too few powers of ten
		return roundValues(math.Pow(10, a.low), math.Pow(10, a.high), a.whole)
	}
	values := roundValues(a.low, a.high, true)
	for i, exponent := range values {
		values[i] = math.Pow(10, exponent)
	}
	return values
}

// roundValues returns the multiples, between low and high, of a step that is 1, 2 or 5
// times a power of ten.
func roundValues(low, high float64, whole bool) []float64 {
	rough := (high - low) / tickTarget
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{2, 2.5, 2} {
		if 1.4*step < rough {
			step *= factor
		}
	}
	if whole {
		step = max(step, 1)
	}
	var values []float64
	for i := math.Ceil(low / step); i*step <= high && len(values) < 3*tickTarget; i++ {
		values = append(values, i*step+0) // adding 0 turns −0 into 0
	}
	return values
}
