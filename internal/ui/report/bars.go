package report

import (
	"math"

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

// bars is a horizontal bar chart laid out in pixels.
type bars struct {
	Height, Zero pixel
	Rows         []placedBar
}

type placedBar struct {
	Name, FullName, Note, Class string
	X, Y, Width                 pixel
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
