package score

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func TestRankingIsBoundedMergeableAndAccurate(t *testing.T) {
	for _, center := range []float64{0, -1e6} {
		random := rand.New(rand.NewPCG(1, 2))
		var whole, merged ranking
		var parts [2]ranking
		var scores [2][]float64
		for row := range 100_000 {
			class := random.IntN(2)
			score := center + random.NormFloat64() + float64(class)
			whole.add(score, class, 1)
			parts[min(row/1000, 1)].add(score, class, 1)
			scores[class] = append(scores[class], score)
		}
		merged.merge(parts[1])
		merged.merge(parts[0])
		if len(whole.Bins) > maxBins || !reflect.DeepEqual(merged, whole) {
			t.Errorf("%d bins in the whole, and %d merged", len(whole.Bins), len(merged.Bins))
		}
		slices.Sort(scores[0])
		exact := 0.0
		for _, score := range scores[1] {
			below, _ := slices.BinarySearch(scores[0], score)
			exact += float64(below) / float64(len(scores[0])) / float64(len(scores[1]))
		}
		if auc, _ := whole.areas(); math.Abs(auc-exact) > 1e-5 {
			t.Errorf("AUC %v, exactly %v", auc, exact)
		}
	}
}
