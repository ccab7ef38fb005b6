package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/summary"
	"github.com/kedge/kedge/problems/glm"
)

const (
	maxBars      = 25
	maxPathLines = 100
)

// Fit is a model and how it came about.
type Fit struct {
	Data  []string
	Model *glm.Model
	// Notes follow the model's own facts.
	Notes   []summary.Fact
	History *History
	Deciles []inference.Decile
}

// WriteFit saves the report of a fit that has ended.
func WriteFit(path string, f Fit) error {
	m := f.Model
	p := page{
		Kind: "fit", Subject: display.Clip(strings.Join(f.Data, ", "), 120),
		Optimal: m.Status == consensus.Optimal, Facts: append(summary.Facts(m), f.Notes...),
	}
	p.Verdict, p.Advice = summary.Verdict(m)
	convergence := f.History.convergence(m.AnchoredSteps > 0)
	if len(m.Path) > 1 {
		convergence = pathConvergence(m)
	}
	for _, s := range slices.Concat(
		[]*section{cmp.Or(intervals(m), coefficients(m)), estimates(m)},
		splines(m),
		[]*section{calibration(f.Deciles), regularizationPath(m), crossValidation(m), convergence, f.History.faultTable(), f.History.workerTimes()},
	) {
		if s != nil {
			p.Sections = append(p.Sections, *s)
		}
	}
	return p.write(path)
}

func coefficients(m *glm.Model) *section {
	largest, nonzero := summary.Largest(m, maxBars)
	if nonzero == 0 {
		return nil
	}
	var rows []bar
	for _, c := range largest {
		rows = append(rows, bar{c.Name, display.Number(c.Value, 4), c.Effect})
	}
	caption := "A bar is the effect of one standard deviation; the number is the coefficient in the data's units."
	if nonzero > maxBars {
		caption += fmt.Sprintf(" These are the largest %d of %s.", maxBars, display.Integer(nonzero))
	}
	return &section{
		ID: "coefficients", Title: "Coefficients", Bars: layOutBars(rows),
		Caption: caption,
	}
}

func penaltyChart(m *glm.Model, yTitle string) (c chart, penalties []float64) {
	c = chart{x: axis{title: "penalty", log: true, reversed: true}, y: axis{title: yTitle}}
	if cv := m.CrossValidation; cv != nil {
		c.marks = []mark{
			{cv.OneStandardErrorPenalty, "one-standard-error", display.Number(cv.OneStandardErrorPenalty, 4)},
			{cv.BestPenalty, "best-penalty", display.Number(cv.BestPenalty, 4)},
		}
	}
	for _, point := range m.Path {
		penalties = append(penalties, point.Penalty)
	}
	return c, penalties
}

func regularizationPath(m *glm.Model) *section {
	if len(m.Path) == 0 {
		return nil
	}
	c, penalties := penaltyChart(m, "effect of one standard deviation")
	for rank, at := range largestOnPath(m) {
		s := series{x: penalties, y: make([]float64, len(m.Path)), smooth: true}
		if rank < colours {
			s.name = summary.Name(m, at.output, at.feature)
		}
		for i, point := range m.Path {
			if k := slices.Index(point.Nonzero, at.feature); k >= 0 {
				s.y[i] = summary.Effect(m, at.feature, point.Coefficients[at.output][k])
			}
		}
		c.series = append(c.series, s)
	}
	return &section{ID: "path", Title: "Path", Caption: "The largest coefficients, as the penalty falls.", Plot: c.layOut()}
}

// pathConvergence gives each penalty one point, since their rounds in a row make a thicket.
func pathConvergence(m *glm.Model) *section {
	c, penalties := penaltyChart(m, "rounds")
	c.y.whole = true
	rounds := series{name: "rounds on all the data", x: penalties}
	total, worst := 0, 0.0
	for i, point := range m.Path {
		rounds.y, total, worst = append(rounds.y, float64(point.Rounds)), total+point.Rounds, max(worst, point.Gap)
		if point.Status != consensus.Optimal {
			rounds.rings = append(rounds.rings, i)
		}
	}
	c.series = []series{rounds}
	caption := fmt.Sprintf("Each penalty starts from the solution of the last. They took %s in all, and the largest gap left is %s.",
		display.Count(total, "round"), display.Number(worst, 2))
	if rounds.rings != nil {
		caption += " Rings mark those that did not end optimal."
	}
	return &section{ID: "convergence", Title: "Convergence", Caption: caption, Plot: c.layOut()}
}

type position struct{ output, feature int }

// largestOnPath ranks coefficients by the largest effect that they reach.
func largestOnPath(m *glm.Model) []position {
	peak := map[position]float64{}
	for _, point := range m.Path {
		for output, values := range point.Coefficients {
			for k, value := range values {
				at := position{output, point.Nonzero[k]}
				peak[at] = max(peak[at], math.Abs(summary.Effect(m, at.feature, value)))
			}
		}
	}
	ranked := slices.SortedFunc(maps.Keys(peak), func(a, b position) int {
		return cmp.Or(cmp.Compare(peak[b], peak[a]), a.feature-b.feature, a.output-b.output)
	})
	return ranked[:min(len(ranked), maxPathLines)]
}

func crossValidation(m *glm.Model) *section {
	cv := m.CrossValidation
	if cv == nil {
		return nil
	}
	c, penalties := penaltyChart(m, "held-out loss")
	n := min(len(penalties), len(cv.MeanLoss))
	c.series = []series{{name: "mean loss", x: penalties[:n], y: cv.MeanLoss[:n], spread: cv.StandardError[:n]}}
	return &section{
		ID: "cross-validation", Title: "Cross-validation", Plot: c.layOut(),
		Caption: fmt.Sprintf("The mean over %d folds, with a band of one standard error.", cv.Folds),
	}
}
