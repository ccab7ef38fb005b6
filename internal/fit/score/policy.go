package score

import (
	"fmt"
	"maps"
	"slices"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/number"
)

// CountRows has a new result count rows beside their weights, as Censor needs.
func (r *Result) CountRows() {
	r.Tally.predictedRows, r.Tally.Ranking.rows = make([]int, len(r.Tally.Classes)), new(ranking)
}

// Censor puts what the model makes of the rows to a site's rules, and blurs their ranking, which
// would otherwise give each row's score and class.
func (r *Result) Censor(rules *disclosure.Rules, label string) error {
	t := &r.Tally
	if err := rules.CheckCount(t.Labelled, " that the model can score"); err != nil {
		return err
	}
	if slices.ContainsFunc(t.predictedRows, rules.Rare) {
		return disclosure.Refuse(disclosure.MinCell, "the model predicts a class of the label %q for too few rows; score it on more of the site's data", label)
	}
	if t.Ranking.blur(rules.BinRows()) {
		r.Findings.Notes = append(r.Findings.Notes, fmt.Sprintf("a site's policy (%s) replaces neighbouring scores by their mean, so AUC and average precision are approximate", disclosure.MinCell))
	}
	return nil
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
