package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

const (
	interceptName = "(intercept)"
	// Beyond listedEstimates, a table leaves out the columns that have more than listedLevels.
	listedEstimates, listedLevels = 120, 40
)

// Estimate is a coefficient with its uncertainty, which is NaN if it has no standard error.
type Estimate struct {
	Name string
	// Feature is a position in the model's features, or −1 for the intercept.
	Feature               int
	Value, Error, P       float64
	Low, High             float64
	output                int
	aliased, hasManyPeers bool
}

// allEstimates lists the coefficients of a model that has standard errors.
func allEstimates(m *glm.Model) (listed []Estimate) {
	in, margin, crowded := m.Inference, inference.Margin(m.Inference.TestDF), crowdedFeatures(m)
	for output := min(len(m.Intercepts)-1, 1); output < len(m.Intercepts); output++ {
		values := inference.Estimates(m, output)
		add := func(e Estimate) {
			e.output, e.Low, e.High = output, e.Value-margin*e.Error, e.Value+margin*e.Error
			listed = append(listed, e)
		}
		if !m.Options.NoIntercept {
			add(Estimate{Name: interceptName, Feature: -1, Value: values[len(m.Features)], Error: in.InterceptStandardErrors[output], P: in.InterceptPValues[output]})
		}
		for j, name := range m.Features {
			e := Estimate{Name: name, Feature: j, Value: values[j], Error: in.StandardErrors[output][j], P: in.PValues[output][j], hasManyPeers: crowded[j]}
			e.aliased = math.IsNaN(e.Error) && e.Value == 0
			add(e)
		}
	}
	return listed
}

// Estimates lists as many of them as a table can hold, and counts the rest.
func Estimates(m *glm.Model) (listed []Estimate, omitted int) {
	listed = allEstimates(m)
	all := len(listed)
	if all > listedEstimates {
		listed = slices.DeleteFunc(listed, func(e Estimate) bool { return e.hasManyPeers })
	}
	listed = listed[:min(len(listed), listedEstimates)]
	for i, e := range listed {
		if len(m.Intercepts) > 1 {
			listed[i].Name += " → " + m.Classes[e.output]
		}
	}
	return listed, all - len(listed)
}

// crowdedFeatures marks the features that come from a column of many levels.
func crowdedFeatures(m *glm.Model) []bool {
	crowded, counts := make([]bool, len(m.Features)), map[string]int{}
	if m.Encoding == nil {
		return crowded
	}
	origins := m.Encoding.Origins()
	for _, origin := range origins {
		counts[origin]++
	}
	for j, origin := range origins {
		crowded[j] = counts[origin] > listedLevels
	}
	return crowded
}

// EstimateTable returns the cells of the table of estimates, with the header first, and a
// caption, which may be empty.
func EstimateTable(m *glm.Model) (cells [][]string, caption string) {
	statistic := "z"
	if m.Inference.TestDF > 0 {
		statistic = "t"
	}
	header := []string{"feature", "estimate", "std. error", statistic, "p-value", "95% interval"}
	link := loss.Named(m.Options.Loss).Link(string(m.Options.Link))
	if link.Ratio != "" {
		header = append(header, link.Ratio, "95% interval")
	}
	listed, omitted := Estimates(m)
	cells = append(cells, header)
	for _, e := range listed {
		cells = append(cells, append(e.cells(), make([]string, len(header))...)[:len(header)])
	}
	if len(m.Intercepts) > 1 {
		caption = fmt.Sprintf("Each class is compared with %q. ", m.Classes[0])
	}
	if omitted > 0 {
		caption += fmt.Sprintf("The JSON has %s more.", display.Integer(omitted))
	}
	return cells, strings.TrimSpace(caption)
}

func (e Estimate) cells() []string {
	switch {
	case e.aliased:
		return []string{e.Name, "aliased"}
	case math.IsNaN(e.Error):
		return []string{e.Name, display.Number(e.Value, 5), "unknown"}
	}
	p := display.Number(e.P, 2)
	if e.P < 1e-16 {
		p = "<1e-16"
	}
	cells := []string{e.Name, display.Number(e.Value, 5), display.Number(e.Error, 4), display.Number(e.Value/e.Error, 3), p, Interval(e.Low, e.High)}
	if high := math.Exp(e.High); e.Feature >= 0 && !math.IsInf(high, 0) {
		// A ratio near 1 needs more digits to show its distance from it.
		digits := 4 + max(0, min(int(-math.Log10(max(math.Abs(e.Value), e.Error)))-1, 8))
		cells = append(cells, display.Number(math.Exp(e.Value), digits), display.Number(math.Exp(e.Low), digits)+" to "+display.Number(high, digits))
	}
	return cells
}

// Interval words an interval with enough digits to tell its ends apart.
func Interval(low, high float64) string {
	digits := 3
	if ratio := math.Abs(low+high) / (high - low); ratio > 10 {
		digits += int(min(math.Log10(ratio), 9))
	}
	return display.Number(low, digits) + " to " + display.Number(high, digits)
}

func printEstimates(text *strings.Builder, m *glm.Model) {
	cells, caption := EstimateTable(m)
	widths := make([]int, len(cells[0]))
	for _, row := range cells {
		row[0] = display.Clip(row[0], nameWidth)
		for j, cell := range row {
			widths[j] = max(widths[j], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range cells {
		line := fmt.Appendf(nil, "  %-*s", widths[0], row[0])
		for j := 1; j < len(row); j++ {
			line = fmt.Appendf(line, "  %*s", widths[j], row[j])
		}
		fmt.Fprintln(text, strings.TrimRight(string(line), " "))
	}
	if caption != "" {
		fmt.Fprintf(text, "\n%s\n", display.Text(caption))
	}
}

func inferenceFacts(m *glm.Model) []Fact {
	in := m.Inference
	if in == nil {
		return nil
	}
	errors := string(m.Options.StandardErrors)
	if in.Clusters > 0 {
		errors += ", over " + display.Count(in.Clusters, "cluster")
	}
	facts := []Fact{
		{"Deviance", fmt.Sprintf("%s on %s degrees of freedom; null %s on %s",
			display.Number(in.Deviance, 7), display.Integer(in.ResidualDF), display.Number(in.NullDeviance, 7), display.Integer(in.NullDF))},
		{"Dispersion", display.Number(in.Dispersion, 5)},
	}
	if in.AIC != nil {
		facts = append(facts, Fact{"AIC", display.Number(*in.AIC, 7)})
	}
	return append(facts, Fact{"Std. errors", errors})
}
