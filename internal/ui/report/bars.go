package report

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/ui/display"
)

// The bars lie between the names on the left and the notes on the right.
const (
	barsLeft, barsRight = 250, 660
	barPitch            = 24
)

type bar struct {
	name, note string
	value      float64
}

// interval is a bar that is drawn as a dot, with a line of this margin on either side.
type interval struct {
	bar
	margin float64
}

// bars is a horizontal bar chart laid out in pixels.
type bars struct {
	Height, Zero pixel
	Rows         []placedBar
}

type placedBar struct {
	Name, FullName, Note, Class string
	X, Y, Width                 pixel
	// Dot, unless zero, makes the bar an interval around it.
	Dot pixel
}

func layOutBars(rows []bar) *bars {
	values := []float64{0}
	for _, row := range rows {
		values = append(values, row.value)
	}
	var scale axis
	scale.span(values, barsLeft, barsRight)
	chart := &bars{Height: pixel(len(rows) * barPitch), Zero: scale.place(0)}
	for i, row := range rows {
		tip, class := scale.place(row.value), "c0"
		if row.value < 0 {
			class = "c1"
		}
		chart.Rows = append(chart.Rows, placedBar{
			Name: display.Clip(row.name, labelWidth), FullName: row.name, Note: row.note, Class: class,
			X: min(tip, chart.Zero), Y: pixel(i * barPitch), Width: pixel(max(math.Abs(float64(tip-chart.Zero)), 1)),
		})
	}
	return chart
}

// layOutIntervals cuts off an interval so wide that it would flatten the others.
func layOutIntervals(rows []interval) *bars {
	const widest = 20 // times the median reach
	reaches := make([]float64, len(rows))
	for i, row := range rows {
		reaches[i] = math.Abs(row.value) + row.margin
	}
	slices.Sort(reaches)
	values := []float64{0}
	for _, row := range rows {
		if row.margin <= widest*reaches[len(rows)/2] {
			values = append(values, row.value-row.margin, row.value+row.margin)
		}
	}
	var scale axis
	scale.span(values, barsLeft, barsRight)
	place := func(x float64) pixel { return max(barsLeft, min(scale.place(x), barsRight)) }
	chart := &bars{Height: pixel(len(rows) * barPitch), Zero: scale.place(0)}
	for i, row := range rows {
		left, right, class := place(row.value-row.margin), place(row.value+row.margin), "faint"
		if row.value > row.margin {
			class = "c0"
		} else if row.value < -row.margin {
			class = "c1"
		}
		chart.Rows = append(chart.Rows, placedBar{
			Name: display.Clip(row.name, labelWidth), FullName: row.name, Note: row.note, Class: class,
			X: left, Y: pixel(i * barPitch), Width: max(right-left, 1), Dot: place(row.value),
		})
	}
	return chart
}
