package score

import (
	"maps"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/number"
)

// maxBins bounds a ranking. Up to this many distinct scores, its metrics are exact.
const maxBins = 1 << 14

// ranking is a histogram of a binary classifier's scores. Its bins are the leading bits
// of the score, as many as keep it within maxBins, so it needs no range in advance and
// does not depend on the order in which rows arrive.
type ranking struct {
	// Shift is the number of trailing bits that are dropped.
	Shift uint8
	// Bins holds the weight of the negative and of the positive class.
	Bins map[uint64][2]float64
	// rows, unless nil, has the same bins with a weight of one for each row.
	rows *ranking
}

func (r *ranking) add(score float64, class int, weight float64) {
	if r.rows != nil {
		r.rows.add(score, class, 1)
	}
	var weights [2]float64
	weights[class] = weight
	r.deposit(number.Key(score)>>r.Shift, weights)
	r.compact()
}

func (r *ranking) deposit(key uint64, weights [2]float64) {
	if r.Bins == nil {
		r.Bins = map[uint64][2]float64{}
	}
	bin := r.Bins[key]
	r.Bins[key] = [2]float64{bin[0] + weights[0], bin[1] + weights[1]}
}

func (r *ranking) compact() {
	for len(r.Bins) > maxBins {
		r.halve()
	}
}

// halve joins neighbouring bins. Each sum has two terms, so map order cannot change it.
func (r *ranking) halve() {
	fine := r.Bins
	r.Bins = make(map[uint64][2]float64, len(fine))
	r.Shift++
	for key, weights := range fine {
		r.deposit(key>>1, weights)
	}
}

// areas returns the area under the ROC curve, with ties counting half, and the average
// precision. Both are NaN unless both classes occur.
func (r *ranking) areas() (auc, averagePrecision float64) {
	var negatives, positives float64
	for _, key := range slices.Backward(slices.Sorted(maps.Keys(r.Bins))) {
		bin := r.Bins[key]
		auc += bin[0] * (positives + bin[1]/2)
		negatives, positives = negatives+bin[0], positives+bin[1]
		averagePrecision += bin[1] * positives / (positives + negatives)
	}
	if negatives == 0 || positives == 0 {
		return math.NaN(), math.NaN()
	}
	return auc / (negatives * positives), averagePrecision / positives
}
