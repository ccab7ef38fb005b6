// Package summary says in plain words what a fit found, for the terminal and the report.
package summary

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

// Fact is one labelled line about a result.
type Fact struct{ Name, Value string }

// Verdict gives the status in one sentence, and what to do next, if anything.
func Verdict(m *glm.Model) (verdict, advice string) {
	best := "This is the best model found"
	if m.Gap < 0.99 {
		best = "So far, " + gapClause(m)
	}
	switch m.Status {
	case consensus.Optimal:
		return "Optimal: " + gapClause(m) + ".", ""
	case consensus.MaxRounds:
		return "Not optimal: the round limit was reached.", best + ".\nRaise --max-rounds or loosen --tol."
	case consensus.TimeLimit:
		return "Not optimal: the time limit was reached.", best + ".\nRaise --time-limit or loosen --tol."
	case consensus.Stalled:
		return "Not optimal: the fit stalled, and more rounds would not help.", best + ".\nThe note below says what would."
	case consensus.NoFiniteOptimum:
		return "No finite optimum: the objective keeps falling as coefficients grow.",
			"Some features predict some labels perfectly.\nAdd a penalty, such as --l2 0.0001, or --drop a column that gives the label away."
	}
	return "Not optimal: the fit was interrupted.", best + "."
}

func gapClause(m *glm.Model) string {
	basis := "estimated" // as a point of a path may be that the first release saved
	if m.Certified {
		basis = "proved"
	}
	// Below this, the figure is rounding error and may even be zero.
	const floor = 1e-15
	gap := display.Number(max(m.Gap, floor), 2)
	if m.Gap >= 1e-3 {
		gap = display.Number(100*m.Gap, 2) + "%"
	}
	return fmt.Sprintf("the objective is %s to be within %s of the best possible", basis, gap)
}

// Facts describes the problem, the quality of the fit and its cost.
func Facts(m *glm.Model) []Fact {
	facts := []Fact{
		{"Data", data(m)},
		{"Model", objective(m)},
		{"Objective", display.Number(m.Objective, 9)},
		{"Quality", quality(m) + ", on the training rows"},
	}
	facts = append(facts, inferenceFacts(m)...)
	if o := m.Options; len(m.Aliased) > 0 && o.L1+o.L2+o.GroupL1 > 0 { // without a penalty, a note names them
		facts = append(facts, Fact{"Aliased", display.And(m.Aliased, 6)})
	}
	if len(m.Path) > 0 {
		first, last := m.Path[0].Penalty, m.Path[len(m.Path)-1].Penalty
		facts = append(facts, Fact{"Path", fmt.Sprintf("%s from %s down to %s",
			display.Count(len(m.Path), "penalty"), display.Number(first, 4), display.Number(last, 4))})
	}
	if cv := m.CrossValidation; cv != nil {
		facts = append(facts,
			Fact{"Best penalty", heldOut(m, cv.BestPenalty)},
			Fact{"Within 1 s.e.", heldOut(m, cv.OneStandardErrorPenalty)})
	}
	facts = append(facts, Fact{"Work", fmt.Sprintf("%s to load, %s to solve in %s",
		seconds(m.Seconds.Load), seconds(m.Seconds.Solve), display.Count(m.Rounds, "round"))})
	if len(m.Methods) > 0 {
		facts = append(facts, Fact{"Method", methods(m)})
	}
	return facts
}

// methods says which ran, the busiest first, and whether the anchored update had a part.
func methods(m *glm.Model) string {
	var parts []string
	for _, method := range slices.SortedFunc(maps.Keys(m.Methods), func(a, b consensus.Method) int {
		return cmp.Or(cmp.Compare(m.Methods[b], m.Methods[a]), cmp.Compare(a, b))
	}) {
		parts = append(parts, fmt.Sprintf("%s for %s", method, display.Count(m.Methods[method], "round")))
	}
	if m.AnchoredSteps == 0 {
		return strings.Join(parts, ", ") + "; no anchored step"
	}
	return strings.Join(parts, ", ") + "; " + display.Count(m.AnchoredSteps, "anchored step")
}

func seconds(s float64) string { return display.Duration(time.Duration(s * float64(time.Second))) }

func data(m *glm.Model) string {
	return fmt.Sprintf("%s and %s in %s",
		display.Count(m.Rows, "row"), display.Count(len(m.Features), "feature"), display.Count(m.Shards, "shard"))
}

func objective(m *glm.Model) string {
	family := loss.Named(m.Options.Loss)
	text := family.Name + " loss"
	switch {
	case len(m.Classes) == 2 && len(m.Coefficients) == 1:
		text += fmt.Sprintf(" for %q against %q", m.Classes[1], m.Classes[0])
	case len(m.Classes) > 0:
		text += " over " + display.Count(len(m.Classes), "class")
	}
	parts := []string{text}
	_, link, parameter := m.Options.Family()
	if len(family.Links) > 1 {
		parts = append(parts, family.Link(link).Name+" link")
	}
	if parameter != 0 {
		parts = append(parts, family.Parameter.Name+" = "+display.Number(parameter, 5))
	}
	unpenalised := len(parts)
	for i, weight := range []float64{m.Options.L1, m.Options.L2, m.Options.GroupL1} {
		if weight > 0 {
			parts = append(parts, []string{"l1", "l2", "group-l1"}[i]+" = "+display.Number(weight, 4))
		}
	}
	if len(parts) == unpenalised {
		parts = append(parts, "no penalty")
	}
	return strings.Join(parts, ", ")
}

func quality(m *glm.Model) string {
	wording := loss.Named(m.Options.Loss).Quality
	measure := wording.Title + " " + display.Number(wording.Of(m.MeanLoss), 4)
	if m.NullLoss <= 0 || m.MeanLoss > m.NullLoss {
		return measure
	}
	return fmt.Sprintf("%s, %.1f%% %s", measure, 100*(1-m.MeanLoss/m.NullLoss), wording.Explained)
}

func heldOut(m *glm.Model, penalty float64) string {
	text, cv := display.Number(penalty, 4), m.CrossValidation
	i := slices.IndexFunc(m.Path, func(p glm.PathPoint) bool { return p.Penalty == penalty })
	if i >= 0 && i < len(cv.MeanLoss) {
		text += fmt.Sprintf(": %s, %d-fold loss %s ± %s", display.Count(len(m.Path[i].Nonzero), "feature"),
			cv.Folds, display.Number(cv.MeanLoss[i], 4), display.Number(cv.StandardError[i], 2))
	}
	if _, chosen := m.Options.Varied(); chosen != nil && penalty == *chosen {
		text += " (chosen)"
	}
	return text
}
