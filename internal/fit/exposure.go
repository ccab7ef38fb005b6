package fit

import (
	"fmt"
	"math"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

// rawOffsets is the evidence that an offset o is an exposure whose logarithm was not taken.
type rawOffsets struct {
	// Gain is Σ ω·y·(log o − o). It leaves out the offsets that are not positive, and Unfit counts them.
	Gain  float64
	Unfit int
}

func measureRawOffsets(rows *dataset.Rows) (r rawOffsets) {
	for i, offset := range rows.Offset {
		if offset > 0 {
			r.Gain += rows.WeightOf(i) * rows.Y[i] * (math.Log(offset) - offset)
		} else {
			r.Unfit++
		}
	}
	return r
}

func hasLogLink(options glm.Options) bool {
	_, link, _ := options.Family()
	return loss.Named(options.Loss).Link(link).Name == loss.LogLink
}

// exposureNotes suggests --exposure if the labels follow the offset itself clearly better than
// its exponential, by the Poisson likelihood of the best constant under each.
func exposureNotes(d *design, stats *statistics) []string {
	const clearly = 10 // in log-likelihood, for counts; other labels are scaled to a mean of one
	e, mean := d.encoding(), stats.Moments.Label.Mean[0]
	if e.Offset == "" || e.Exposure != "" || !hasLogLink(d.options) || stats.RawOffsets.Unfit > 0 {
		return nil
	}
	gain := stats.RawOffsets.Gain/d.weight - mean*(math.Log(stats.Offset)-stats.LogExposure)
	if !(gain*float64(d.rows) > clearly*max(mean, 1)) {
		return nil
	}
	return []string{fmt.Sprintf("the offset %[1]q is added to the logarithm of the mean, but the labels grow with %[1]q itself: if it is a time or a size, use --exposure in place of --offset", e.Offset)}
}
