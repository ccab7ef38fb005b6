package score

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/cluster/summation"
)

// pooled returns the result of all parts, and the number of rounds that took.
func pooled(t *testing.T, parts ...Result) (result *Result, rounds int) {
	t.Helper()
	result, err := Pool(len(parts[0].Tally.Classes), func(q Query) (sums Sums, err error) {
		rounds++
		replies := make([]summation.Summands, len(parts))
		for i := range parts {
			if sums, err = parts[i].Sums(q); err == nil {
				replies[i], err = summation.Flatten(sums)
			}
			if err != nil {
				return sums, err
			}
		}
		total, err := summation.Total(replies)
		if err != nil {
			return sums, err
		}
		return summation.Unflatten[Sums](total)
	})
	if err != nil {
		t.Fatal(err)
	}
	return result, rounds
}

func TestPooledLabelsKeepTheirSpread(t *testing.T) {
	for _, step := range []float64{0, 1} {
		parts := []Result{newResult(0), newResult(0), newResult(0)}
		for row := range 100 {
			parts[row%7/4].Tally.addValue(0, 1.7e9+0.1+step*float64(row%2), 0.1)
		}
		if got, _ := pooled(t, parts...); math.Abs(got.Tally.LabelSpread-2.5*step) > 1e-5*step || got.Tally.Labelled != 100 {
			t.Errorf("labels %v apart gave %+v", step, got.Tally)
		}
	}
}

func TestFewScoresArePooledExactly(t *testing.T) {
	whole, parts := ranking{}, []Result{newResult(2), newResult(2)}
	for row := range 1000 {
		score := math.Nextafter(float64(row%100-50), float64(row%3*100-100))
		whole.add(score, row%2, 1)
		parts[row/500].Tally.addClass(0, row%2, 1)
		parts[row/500].Tally.Ranking.add(score, row%2, 1)
	}
	if got, rounds := pooled(t, parts...); !reflect.DeepEqual(got.Tally.Ranking, whole) || rounds > 7 {
		t.Errorf("%d bins after %d rounds, want %d", len(got.Tally.Ranking.Bins), rounds, len(whole.Bins))
	}
}

func TestRankingIsBoundedPoolableAndAccurate(t *testing.T) {
	for _, center := range []float64{0, -1e6} {
		random := rand.New(rand.NewPCG(1, 2))
		whole, parts := ranking{}, []Result{newResult(2), newResult(2)}
		var scores [2][]float64
		for row := range 100_000 {
			class := random.IntN(2)
			score := center + random.NormFloat64() + float64(class)
			whole.add(score, class, 1)
			part := &parts[min(row/1000, 1)].Tally
			part.addClass(class, class, 1)
			part.Ranking.add(score, class, 1)
			scores[class] = append(scores[class], score)
		}
		result, _ := pooled(t, parts...)
		merged := result.Tally.Ranking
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
