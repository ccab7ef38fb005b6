package fit

import (
	"maps"
	"slices"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

// checkPolicy refuses the settings that would rest a fit on a few of a site's rows, whatever its
// features. The rules, which may be nil, have been applied to those as the rows were read.
func (r Request) checkPolicy(rules *disclosure.Rules, rows int) error {
	if rules == nil || rules.MinCell <= 1 {
		return nil
	}
	o := r.Model
	if o.Loss == glm.Quantile && min(o.Quantile, 1-o.Quantile)*float64(rows) < float64(rules.MinCell)-1e-9 {
		return disclosure.Refuse(disclosure.MinCell, "too few rows lie beyond that --quantile of the label %q; choose one nearer the middle", r.Data.Label)
	}
	// Under a link, a forced coefficient moves the weight to a few rows as an offset would.
	excludesZero := slices.ContainsFunc(slices.Collect(maps.Values(o.Lower)), func(x float64) bool { return x > 0 }) ||
		slices.ContainsFunc(slices.Collect(maps.Values(o.Upper)), func(x float64) bool { return x < 0 })
	if excludesZero && loss.Named(o.Loss).Labels != loss.Numbers {
		return disclosure.Refuse(disclosure.MinCell, "a bound that keeps a coefficient from zero can put all the weight on a few rows; give --lower and --upper that allow zero")
	}
	return nil
}
