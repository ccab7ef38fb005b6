package dataset

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestExposureJoinsTheOffset(t *testing.T) {
	l := mustLoad(t, files("x,y,o,e\n1,2,0.5,1\n3,4,1,10\n"), 0, Options{Label: "y", Offset: "o", Exposure: "e"})
	if got := l.shards[0].Offset; !floats.EqualApprox(got, []float64{0.5, 1 + math.Ln10}, 1e-15) || l.Width() != 1 || l.Exposure != "e" {
		t.Errorf("got the offsets %v and the features %v", got, l.Features())
	}
}

func TestRolesRefuseNumbersOutOfRange(t *testing.T) {
	for _, c := range []struct {
		content string
		options Options
		phrases []string
	}{
		{"y,e\n1,2\n1,0\n", Options{Exposure: "e"}, []string{"line 3", `"e"`, "not positive"}},
		{"x,y\n1,2\n1,0\n", Options{labels: PositiveLabels}, []string{"line 3", "tweedie"}},
		{"x,y\n1,0.5\n1,1\n2,1.5\n3,7\n", Options{labels: ShareLabels}, []string{"line 4", "poisson"}},
		{"x,y\n1,0\n1,1\n2,2\n", Options{labels: ShareLabels}, []string{"line 4", "--weight"}},
		{"x,y\n1,no\n1,yes\n2,maybe\n", Options{labels: ShareLabels}, []string{"line 2", "multinomial"}},
	} {
		c.options.Label = "y"
		for _, parts := range []int{0, 2} {
			_, err := load(files(c.content), "*", parts, c.options)
			wantRefusal(t, err, c.phrases...)
		}
	}
}

func TestShareLabelsMayBeTwoClasses(t *testing.T) {
	for labels, want := range map[[3]string]string{
		{"0", "0.25", "1"}:      "[x] [[1 0] [2 0.25] [3 1]]",
		{"true", "0.25", "0"}:   "[x] [[1 1] [2 0.25] [3 0]]",
		{"0", "1", "0"}:         "[x] [0 1] [[1 0] [2 1] [3 0]]",
		{"1", "-1", "1"}:        "[x] [-1 1] [[1 1] [2 0] [3 1]]",
		{"yes", "no", "no"}:     "[x] [no yes] [[1 1] [2 0] [3 0]]",
		{"0.5", "0.25", "0.25"}: "[x] [[1 0.5] [2 0.25] [3 0.25]]",
	} {
		content := fmt.Sprintf("x,y\n1,%s\n2,%s\n3,%s\n", labels[0], labels[1], labels[2])
		for _, parts := range []int{0, 3} {
			if got := mustLoad(t, files(content), parts, Options{Label: "y", labels: ShareLabels}).String(); got != want {
				t.Errorf("%v in %d parts: got %s, want %s", labels, parts, got, want)
			}
		}
	}
}

func TestKeysAgreeBetweenShards(t *testing.T) {
	catalog := files("id,y\n7,1\n007,2\nab,3\n1,4\n", "y,id\n5,1.0\n6,ab\n7,7\n8,007\n")
	for _, categorical := range [][]string{nil, {"id"}} {
		l := mustLoad(t, catalog, 1, Options{Label: "y", Cluster: "id", Categorical: categorical})
		var keys []float64
		var first []int
		for _, shard := range l.shards {
			keys = append(keys, shard.Key...)
		}
		for _, key := range keys {
			first = append(first, slices.Index(keys, key))
		}
		if want := []int{0, 1, 2, 3, 3, 2, 0, 1}; !slices.Equal(first, want) || (l.Width() > 0) != (categorical != nil) {
			t.Errorf("the keys first occur at %v, want %v; the features are %v", first, want, l.Features())
		}
	}
}
