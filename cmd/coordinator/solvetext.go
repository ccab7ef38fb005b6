package main

import (
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/summary"
)

// listedEntries is the most entries of one vector that the summary shows.
const listedEntries = 20

var solveVerdicts = map[halpern.Status]string{
	halpern.Optimal:       "Optimal after %s.",
	halpern.Infeasible:    "Infeasible: no point meets all the constraints. Proved after %s.",
	halpern.Unbounded:     "Unbounded: the objective improves without end. Proved after %s.",
	halpern.MaxIterations: "Not optimal after %s. Raise --max-iterations or --tol, or check that a solution exists.",
	halpern.TimeLimit:     "Not optimal at the time limit, after %s. Raise --time-limit or --tol.",
	halpern.Interrupted:   "Interrupted after %s. This is the best point so far.",
	halpern.Diverged:      "Diverged after %s. Check the problem's scaling, or try another --method.",
}

// vectorTitles are the headings that differ from a vector's name. An empty one hides it.
var vectorTitles = map[string]string{
	"x": "Solution", "row": "Row player", "column": "Column player", "duals": "Duals", "ray": "Certificate",
	"reduced_costs": "", "activities": "",
}

func (o *solveOutcome) text(compared bool) string {
	var text strings.Builder
	best := o.Best()
	fmt.Fprintf(&text, solveVerdicts[best.Status]+"\n\n", display.Count(best.Iterations, "iteration"))
	text.WriteString(summary.Table(o.facts(best)))
	if compared {
		o.printComparison(&text)
	}
	if len(o.Skipped) > 0 {
		var reasons []summary.Fact
		for _, refusal := range o.Skipped {
			reasons = append(reasons, summary.Fact{Name: refusal.Method, Value: refusal.Reason})
		}
		fmt.Fprintf(&text, "\nNot applicable:\n%s", summary.Table(reasons))
	}
	if best.Status != halpern.Infeasible {
		printVectors(&text, best.Variables)
	}
	printVectors(&text, best.Further)
	for _, b := range best.BlockSolutions[:min(len(best.BlockSolutions), listedEntries)] {
		if b.Variables.Name = "of " + display.Text(b.Name); best.Status != halpern.Infeasible {
			printVectors(&text, []kedge.Vector{b.Variables})
		}
	}
	if more := len(best.BlockSolutions) - listedEntries; more > 0 {
		fmt.Fprintf(&text, "\n--json gives the other %s.\n", display.Count(more, "block"))
	}
	return text.String()
}

func (o *solveOutcome) facts(run kedge.Run) []summary.Fact {
	facts := []summary.Fact{
		{Name: "problem", Value: o.Description},
		{Name: "method", Value: fmt.Sprintf("%s, schedule %v", run.Method, o.schedule)},
	}
	switch {
	case run.Gap != nil:
		facts = append(facts,
			summary.Fact{Name: "value", Value: display.Number(*run.Objective, 7)},
			summary.Fact{Name: "duality gap", Value: display.Number(*run.Gap, 2)})
	case run.Objective != nil:
		facts = append(facts, summary.Fact{Name: "objective", Value: display.Number(*run.Objective, 7)})
	case run.Conflict != "":
		facts = append(facts, summary.Fact{Name: "conflict", Value: run.Conflict})
	}
	if run.Status != halpern.Infeasible && run.Status != halpern.Unbounded {
		facts = append(facts, summary.Fact{Name: "residual", Value: display.Number(run.Residual, 2)})
	}
	if run.Rounds > 0 {
		facts = append(facts, summary.Fact{Name: "rounds", Value: display.Integer(run.Rounds)})
	}
	return append(facts, summary.Fact{Name: "work", Value: fmt.Sprintf("%s and %s in %s",
		display.Count(run.Evaluations, "evaluation"), display.Count(run.Restarts, "restart"), display.Duration(run.Elapsed))})
}

func (o *solveOutcome) printComparison(text *strings.Builder) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\nmethod\tstatus\titerations\tevaluations\ttime\tresidual\tobjective\t\n")
	for _, run := range o.Runs {
		objective := "none"
		if run.Objective != nil {
			objective = display.Number(*run.Objective, 7)
		}
		fmt.Fprintf(table, "%s\t%v\t%s\t%s\t%s\t%s\t%s\t\n", run.Method, run.Status, display.Integer(run.Iterations),
			display.Integer(run.Evaluations), display.Duration(run.Elapsed), display.Number(run.Residual, 2), objective)
	}
	table.Flush()
}

// printVectors lists short vectors whole, and the first entries of long ones that are not zero.
func printVectors(text *strings.Builder, vectors []kedge.Vector) {
	for _, v := range vectors {
		title, ok := vectorTitles[v.Name]
		if !ok {
			title = "Solution " + v.Name
		}
		if title == "" || len(v.Values) == 0 {
			continue
		}
		var entries []summary.Fact
		for i, value := range v.Values {
			if value == 0 && len(v.Values) > listedEntries {
				continue
			}
			label := strconv.Itoa(i + 1)
			if v.Labels != nil {
				label = display.Clip(v.Labels[i], 40)
			}
			entries = append(entries, summary.Fact{Name: label, Value: fmt.Sprintf("%12s", display.Number(value+0, 6))})
		}
		if len(v.Values) > listedEntries {
			title += fmt.Sprintf(" (%s of %s are not zero; --json gives all)", display.Integer(len(entries)), display.Integer(len(v.Values)))
		}
		fmt.Fprintf(text, "\n%s:\n%s", title, summary.Table(entries[:min(len(entries), listedEntries)]))
	}
}
