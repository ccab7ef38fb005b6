package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/ui/display"
)

// The drawing area of a plot, inside the template's 860 × 340 view box.
const (
	plotLeft, plotRight = 76, 848
	plotTop, plotBottom = 24, 292
)

const (
	colours    = 8 // as many as the style sheet defines
	maxPoints  = 800
	maxDots    = 60
	maxMarks   = 200
	labelWidth = 32
)

// chart is a line plot in the data's own units.
type chart struct {
	x, y   axis
	series []series
	marks  []mark
}

type series struct {
	// name is empty for a series that stays grey and out of the legend.
	name string
	x, y []float64
	// spread, if not nil, shades this far above and below y.
	spread []float64
	// rings lists the positions in x to draw a ring around.
	rings []int
	// smooth leaves out the dots that a short series gets.
	smooth bool
}

// mark is a vertical line. Its kind is a class of the style sheet, and its legend entry.
type mark struct {
	x          float64
	kind, note string
}

// plot is a chart laid out in pixels.
type plot struct {
	XTitle, YTitle string
	XTicks, YTicks []tick
	Lines          []line
	Marks          []placedMark
	Legend         []legendEntry
	// Crowded asks for small rings.
	Crowded bool
}

type line struct {
	Name, Class  string
	Points, Band string
	Dots, Rings  []point
}

type point struct{ X, Y pixel }

type placedMark struct {
	X          pixel
	Kind, Note string
}

type legendEntry struct{ Name, Class string }

func (c chart) layOut() *plot {
	var xs, ys []float64
	for _, s := range c.series {
		xs, ys = append(xs, s.x...), append(ys, s.y...)
		for i, spread := range s.spread {
			ys = append(ys, s.y[i]-spread, s.y[i]+spread)
		}
	}
	for _, m := range c.marks {
		xs = append(xs, m.x)
	}
	c.x.span(xs, plotLeft, plotRight)
	c.y.span(ys, plotBottom, plotTop)

	p := &plot{XTitle: c.x.title, YTitle: c.y.title, XTicks: c.x.ticks(), YTicks: c.y.ticks()}
	for _, s := range c.series {
		class := "grey"
		if s.name != "" {
			class = fmt.Sprint("c", len(p.Legend)%colours)
			p.Legend = append(p.Legend, legendEntry{display.Clip(s.name, labelWidth), class})
		}
		p.Lines = append(p.Lines, c.trace(s, class))
		p.Crowded = p.Crowded || len(s.x) > maxDots
	}
	slices.Reverse(p.Lines) // the first series is drawn last, on top
	for _, m := range c.marks {
		if !c.x.shows(m.x) {
			continue
		}
		p.Marks = append(p.Marks, placedMark{c.x.place(m.x), m.kind, m.note})
		if entry := (legendEntry{strings.ReplaceAll(m.kind, "-", " "), "mark " + m.kind}); !slices.Contains(p.Legend, entry) {
			p.Legend = append(p.Legend, entry)
		}
	}
	return p
}

func (c *chart) trace(s series, class string) line {
	l := line{Name: s.name, Class: class}
	var points, above, below []point
	for i, x := range s.x {
		if !c.x.shows(x) || !c.y.shows(s.y[i]) {
			continue
		}
		points = append(points, c.place(x, s.y[i]))
		if s.spread != nil {
			above = append(above, c.place(x, s.y[i]+s.spread[i]))
			below = append(below, c.place(x, s.y[i]-s.spread[i]))
		}
	}
	for _, i := range sample(s.rings, maxMarks) {
		if c.x.shows(s.x[i]) && c.y.shows(s.y[i]) {
			l.Rings = append(l.Rings, c.place(s.x[i], s.y[i]))
		}
	}
	if len(points) == 1 || len(points) <= maxDots && !s.smooth {
		l.Dots = points
	}
	slices.Reverse(below)
	l.Points, l.Band = joinPoints(thin(points)), joinPoints(append(above, below...))
	return l
}

func (c *chart) place(x, y float64) point { return point{c.x.place(x), c.y.place(y)} }

// thin keeps the highest and the lowest point of each column of pixels, which draws the
// same picture as all of them.
func thin(points []point) []point {
	if len(points) <= maxPoints {
		return points
	}
	var kept []point
	for len(points) > 0 {
		end, top, bottom := 0, 0, 0
		for ; end < len(points) && math.Abs(float64(points[end].X-points[0].X)) < 1; end++ {
			if points[end].Y < points[top].Y {
				top = end
			}
			if points[end].Y > points[bottom].Y {
				bottom = end
			}
		}
		kept = append(kept, points[min(top, bottom)], points[max(top, bottom)])
		points = points[end:]
	}
	return slices.Compact(kept)
}

// sample returns at most limit items, evenly spaced.
func sample[T any](items []T, limit int) []T {
	if len(items) <= limit {
		return items
	}
	kept := make([]T, limit)
	for i := range kept {
		kept[i] = items[i*len(items)/limit]
	}
	return kept
}

func joinPoints(points []point) string {
	var text strings.Builder
	for _, p := range points {
		fmt.Fprintf(&text, "%v,%v ", p.X, p.Y)
	}
	return strings.TrimSpace(text.String())
}
