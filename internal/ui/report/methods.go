package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/kedge/kedge/internal/ui/display"
)

// Methods is one problem solved by one or more single-node methods.
type Methods struct {
	Problem string
	Runs    []MethodRun
}

// MethodRun is the result of one method.
type MethodRun struct {
	Method, Schedule, Status string
	Iterations, Evaluations  int
	Seconds, Residual        float64
	// Objective is nil for a problem that has none.
	Objective *float64
	History   []Sample
}

// Sample is the state of a method at one iteration.
type Sample struct {
	Iteration int
	Residual  float64
	Restarted bool
}

// WriteMethods saves the report of a solve, which has at least one run.
func WriteMethods(path string, m Methods) error {
	p := page{Kind: "solve", Subject: m.Problem}
	p.Verdict, p.Optimal = m.verdict()
	p.Sections = []section{
		{ID: "results", Title: "Results", Table: m.table()},
		m.convergence(),
	}
	if len(m.Runs) > 1 {
		p.Sections = append(p.Sections, m.cost())
	}
	return p.write(path)
}

func (m Methods) verdict() (text string, optimal bool) {
	var best *MethodRun
	solved := 0
	for i, run := range m.Runs {
		if run.Status != "optimal" {
			continue
		}
		if solved++; best == nil || run.Evaluations < best.Evaluations {
			best = &m.Runs[i]
		}
	}
	switch {
	case len(m.Runs) == 1:
		run := m.Runs[0]
		return fmt.Sprintf("%s ended after %s: %s.", run.Method, display.Count(run.Iterations, "iteration"), spaced(run.Status)), solved > 0
	case best == nil:
		return "No method reached an optimum.", false
	}
	return fmt.Sprintf("%d of %d runs reached the optimum; %s took the fewest operator evaluations.", solved, len(m.Runs), m.name(*best)), true
}

func spaced(status string) string { return strings.ReplaceAll(status, "_", " ") }

// name adds the schedule only where it tells runs apart.
func (m Methods) name(run MethodRun) string {
	for _, other := range m.Runs {
		if other.Schedule != run.Schedule {
			return run.Method + " (" + run.Schedule + ")"
		}
	}
	return run.Method
}

func (m Methods) table() *table {
	t := &table{Header: []string{"Method", "Schedule", "Status", "Iterations", "Evaluations", "Time", "Residual", "Objective"}}
	for _, run := range m.Runs {
		objective := "–"
		if run.Objective != nil {
			objective = display.Number(*run.Objective, 9)
		}
		t.Rows = append(t.Rows, []string{
			run.Method, run.Schedule, spaced(run.Status), display.Integer(run.Iterations), display.Integer(run.Evaluations),
			run.elapsed(), display.Number(run.Residual, 2), objective,
		})
	}
	return t
}

func (r MethodRun) elapsed() string {
	return display.Duration(time.Duration(r.Seconds * float64(time.Second)))
}

func (m Methods) convergence() section {
	c := chart{x: axis{title: "iteration", whole: true}, y: axis{title: "residual", log: true}}
	for _, run := range m.Runs {
		s := series{name: m.name(run), smooth: true}
		for i, at := range run.History {
			s.x, s.y = append(s.x, float64(at.Iteration)), append(s.y, at.Residual)
			if at.Restarted {
				s.rings = append(s.rings, i)
			}
		}
		c.series = append(c.series, s)
		// On a linear axis, one slow method would crush the others into a corner.
		c.x.log = c.x.log || run.Iterations > 20*max(m.Runs[0].Iterations, 1) || 20*max(run.Iterations, 1) < m.Runs[0].Iterations
	}
	return section{ID: "convergence", Title: "Convergence", Caption: "Rings mark restarts, where the anchor moved.", Plot: c.layOut()}
}

func (m Methods) cost() section {
	var rows []bar
	for _, run := range m.Runs {
		rows = append(rows, bar{m.name(run), display.Integer(run.Evaluations) + " in " + run.elapsed(), float64(run.Evaluations)})
	}
	return section{ID: "cost", Title: "Operator evaluations", Caption: "Methods differ in how many evaluations an iteration takes.", Bars: layOutBars(rows)}
}
