package score

import (
	"fmt"
	"maps"
	"slices"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/number"
)

// prediction has the rows for which a model predicts one class, and their weight by actual class.
type prediction struct {
	rows   int
	actual map[int]float64
}

func (p *prediction) add(label int, weight float64) {
	if p.rows++; p.actual == nil {
		p.actual = map[int]float64{}
	}
	p.actual[label] += weight
}

// CountRows has a new result count rows beside their weights, as Censor needs.
func (r *Result) CountRows() {
	r.Tally.predicted, r.Tally.Ranking.rows = make([]prediction, len(r.Tally.Classes)), new(ranking)
}

// Censor refuses too few rows. It blurs their predictions and their ranking, which would otherwise
// give single rows' scores and classes.
func (r *Result) Censor(rules *disclosure.Rules) error {
	t := &r.Tally
	if err := rules.CheckCount(t.Labelled, " that the model can score"); err != nil {
		return err
	}
	if t.mergeRarePredictions(rules) {
		r.Findings.Notes = append(r.Findings.Notes, fmt.Sprintf("a site's policy (%s) counts a class that is predicted for a few rows as the usual one, so metrics of predicted classes are approximate", disclosure.MinCell))
	}
	if t.Ranking.blur(rules.BinRows()) {
		r.Findings.Notes = append(r.Findings.Notes, fmt.Sprintf("a site's policy (%s) replaces neighbouring scores by their mean, so AUC and average precision are approximate", disclosure.MinCell))
	}
	return nil
}

// mergeRarePredictions reports whether any rows moved to the class that is predicted most.
func (t *tally) mergeRarePredictions(rules *disclosure.Rules) (moved bool) {
	usual := 0
	for class, p := range t.predicted {
		if p.rows > t.predicted[usual].rows {
			usual = class
		}
	}
	for class, p := range t.predicted {
		if class != usual && rules.Rare(p.rows) {
			t.Classes[usual].Predicted += t.Classes[class].Predicted
			t.Classes[usual].Correct += p.actual[usual]
			t.Classes[class].Predicted, t.Classes[class].Correct, moved = 0, 0, true
		}
	}
	return moved
}

// blur moves each run of a few scores of one class to their mean, and reports whether any moved.
func (r *ranking) blur(fewest int) (moved bool) {
	fine, rows := r.Bins, r.rows.Bins
	r.Bins, r.rows = nil, nil
	for class := range 2 {
		keys := slices.DeleteFunc(slices.Sorted(maps.Keys(fine)), func(key uint64) bool { return rows[key][class] == 0 })
		counts := make([]int, len(keys))
		for i, key := range keys {
			counts[i] = int(rows[key][class])
		}
		for lo, hi := range disclosure.Runs(counts, fewest) {
			var weights [2]float64
			var mean, n float64
			for _, key := range keys[lo:hi] {
				weights[class], n = weights[class]+fine[key][class], n+rows[key][class]
				share := rows[key][class] / n
				mean = (1-share)*mean + share*number.OfKey(key<<r.Shift)
			}
			r.deposit(number.Key(mean)>>r.Shift, weights)
			moved = moved || hi-lo > 1
		}
	}
	r.compact()
	return moved
}
