package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/display"
	"github.com/kedge/kedge/internal/summary"
	"github.com/kedge/kedge/problems/glm"
)

const (
	maxBars      = 25
	maxPathLines = 100
)

// Fit is a model and how it came about.
type Fit struct {
	Data    []string
	Model   *glm.Model
	Notes   []string
	History History
}

// History is what happened during a fit.
type History struct {
	// Rounds are in order. Over a path they belong to one problem after another.
	Rounds  []consensus.Progress
	Faults  []Fault
	Workers []Worker
}

// Fault is something that went wrong in the cluster.
type Fault struct {
	// Round counts the rounds that were over by then.
	Round   int
	Elapsed time.Duration
	Text    string
}

// Worker is one worker's share of a fit.
type Worker struct {
	Name    string
	Answers int
	Busy    time.Duration
}

// WriteFit saves the report of a fit.
func WriteFit(path string, f Fit) error {
	m := f.Model
	p := page{
		Kind: "fit", Subject: display.Clip(strings.Join(f.Data, ", "), 120),
		Optimal: m.Status == consensus.Optimal, Facts: summary.Facts(m), Notes: f.Notes,
	}
	p.Verdict, p.Advice = summary.Verdict(m)
	for _, s := range []*section{
		coefficients(m), regularizationPath(m), crossValidation(m),
		f.History.convergence(len(m.Path) > 0), f.History.faults(), f.History.workers(),
	} {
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
	return &section{
		ID: "coefficients", Title: "Coefficients", Bars: layOutBars(rows),
		Caption: fmt.Sprintf("The largest %d of %s that are not zero. A bar is the effect of one standard deviation; "+
			"the number is the coefficient in the data's own units.", len(largest), display.Integer(nonzero)),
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

func (h History) convergence(isPath bool) *section {
	if len(h.Rounds) == 0 {
		return nil
	}
	c := chart{x: axis{title: "round", whole: true}, y: axis{title: "relative gap to the optimum", log: true}}
	gap := series{name: "gap"}
	for i, round := range h.Rounds {
		const roundingError = 1e-16
		gap.x, gap.y = append(gap.x, float64(i+1)), append(gap.y, max(round.Gap, roundingError))
		if round.Restarted {
			c.marks = append(c.marks, mark{float64(i + 1), "restart", "the anchor moved"})
		}
	}
	c.series, c.marks = []series{gap}, sample(c.marks, maxDots)
	for _, fault := range sample(h.Faults, maxMarks) {
		c.marks = append(c.marks, mark{float64(fault.Round) + 0.5, "fault", fault.Text})
	}
	caption := "How far the best model so far can be from the optimum, after each exchange with the workers."
	if isPath {
		caption += " The gap opens again at each new penalty."
	}
	return &section{ID: "convergence", Title: "Convergence", Caption: caption, Plot: c.layOut()}
}

func (h History) faults() *section {
	if len(h.Faults) == 0 {
		return nil
	}
	t := &table{Header: []string{"Time", "After round", "What happened"}}
	for _, fault := range h.Faults[:min(len(h.Faults), maxMarks)] {
		t.Rows = append(t.Rows, []string{display.Duration(fault.Elapsed), display.Integer(fault.Round), fault.Text})
	}
	return &section{ID: "faults", Title: "Faults", Caption: display.Count(len(h.Faults), "event") + " in all.", Table: t}
}

func (h History) workers() *section {
	if len(h.Workers) == 0 {
		return nil
	}
	busiest := slices.SortedStableFunc(slices.Values(h.Workers), func(a, b Worker) int { return cmp.Compare(b.Busy, a.Busy) })
	var rows []bar
	for _, w := range busiest[:min(len(busiest), maxBars)] {
		rows = append(rows, bar{w.Name, display.Duration(w.Busy) + ", " + display.Count(w.Answers, "answer"), w.Busy.Seconds()})
	}
	caption := "Time spent loading and computing, summed over each worker's shards."
	if len(busiest) > maxBars {
		caption += fmt.Sprintf(" These are the busiest %d of %d.", maxBars, len(busiest))
	}
	return &section{ID: "workers", Title: "Time per worker", Caption: caption, Bars: layOutBars(rows)}
}
