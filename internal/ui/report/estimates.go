package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/summary"
	"github.com/kedge/kedge/problems/glm"
)

const maxIntervals = 40

// intervals plots the coefficients that stand furthest from zero, in the model's order.
func intervals(m *glm.Model) *section {
	if m.Inference == nil {
		return nil
	}
	curves := curvesOf(m)
	listed, _ := summary.Estimates(m)
	listed = slices.DeleteFunc(listed, func(e summary.Estimate) bool {
		// A spline's curve says more than its coefficients.
		inSpline := func(c formula.Curve) bool { return e.Feature >= c.First && e.Feature < c.First+c.Width }
		return e.Feature < 0 || math.IsNaN(e.P) || slices.ContainsFunc(curves, inSpline)
	})
	if len(listed) == 0 {
		return nil
	}
	caption := "95% intervals, drawn per standard deviation and written in the data's units. Grey ones hold zero."
	if len(listed) > maxIntervals {
		ranked := slices.SortedStableFunc(slices.Values(listed), func(a, b summary.Estimate) int {
			return cmp.Compare(math.Abs(b.Value/b.Error), math.Abs(a.Value/a.Error))
		})
		listed = slices.DeleteFunc(listed, func(e summary.Estimate) bool { return !slices.Contains(ranked[:maxIntervals], e) })
		caption += fmt.Sprintf(" These are the %d most significant.", len(listed))
	}
	var rows []interval
	for _, e := range listed {
		centre := bar{e.Name, summary.Interval(e.Low, e.High), summary.Effect(m, e.Feature, e.Value)}
		rows = append(rows, interval{centre, summary.Effect(m, e.Feature, e.High-e.Value)})
	}
	return &section{ID: "intervals", Title: "Intervals", Caption: caption, Bars: layOutIntervals(rows)}
}

func estimates(m *glm.Model) *section {
	if m.Inference == nil {
		return nil
	}
	cells, caption := summary.EstimateTable(m)
	for _, row := range cells {
		row[0] = display.Clip(row[0], labelWidth)
	}
	return &section{ID: "estimates", Title: "Estimates", Caption: caption, Table: &table{Header: cells[0], Rows: cells[1:]}}
}

func calibration(deciles []inference.Decile) *section {
	if len(deciles) < 2 {
		return nil
	}
	predicted, observed := series{name: "predicted"}, series{name: "observed"}
	for i, d := range deciles {
		predicted.x, predicted.y, observed.y = append(predicted.x, float64(i+1)), append(predicted.y, d.Predicted), append(observed.y, d.Observed)
	}
	observed.x = predicted.x
	c := chart{x: axis{title: "decile of the prediction", whole: true}, y: axis{title: "mean label"}, series: []series{predicted, observed}}
	caption := "The training rows in tenths of their weight. The two lines part where the model misses a pattern."
	if len(deciles) < 10 {
		caption += " Rows with the same prediction stay together, so there are fewer than ten."
	}
	return &section{ID: "deciles", Title: "Predicted and observed", Caption: caption, Plot: c.layOut()}
}

func curvesOf(m *glm.Model) []formula.Curve {
	if m.Encoding == nil || m.Encoding.Formula == nil {
		return nil
	}
	return m.Encoding.Formula.Splines()
}

// splines draws each spline term's contribution to the prediction, between its boundary knots.
func splines(m *glm.Model) (sections []*section) {
	const points = 120
	for k, curve := range curvesOf(m) {
		c, features := chart{x: axis{title: display.Clip(curve.Input, 2*labelWidth)}, y: axis{title: "effect on the linear prediction"}}, make([]float64, curve.Width)
		for output, coefficients := range m.Coefficients[:min(len(m.Coefficients), colours)] {
			s := series{name: curve.Name, smooth: true}
			if len(m.Coefficients) > 1 {
				s.name = m.Classes[output]
			}
			for i := range points + 1 {
				x := curve.From + (curve.To-curve.From)*float64(i)/points
				curve.At(features, x)
				s.x, s.y = append(s.x, x), append(s.y, floats.Dot(features, coefficients[curve.First:][:curve.Width]))
			}
			c.series = append(c.series, s)
		}
		sections = append(sections, &section{
			ID: fmt.Sprint("spline-", k+1), Title: display.Clip(curve.Name, 2*labelWidth), Plot: c.layOut(),
			Caption: "The term's curve, with all other terms held fixed. It is least certain where rows are few, as near its ends.",
		})
	}
	return sections
}
