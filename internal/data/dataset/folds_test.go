package dataset

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

func foldsOf(t *testing.T, catalog source.Memory, parts, k int, o Options) (folds []uint8) {
	t.Helper()
	l := mustLoad(t, catalog, parts, Rules{Folds: k}.Apply(o))
	for _, rows := range l.shards {
		folds = append(folds, l.Folds(rows)...)
	}
	return folds
}

// sizes counts each fold's rows among every step-th.
func sizes(folds []uint8, k, step int) []int {
	counts := make([]int, k)
	for i := 0; i < len(folds); i += step {
		counts[folds[i]]++
	}
	return counts
}

func TestFoldsAreEvenAndIgnoreShardsAndPeriods(t *testing.T) {
	const k, rows = 5, 5003
	for content, o := range map[string]Options{"x,y\n" + lines(rows, "1,1"): {Label: "y"}, lines(rows, "1 1:1"): {}} {
		folds := foldsOf(t, files(content), 0, k, o)
		if all := sizes(folds, k, 1); slices.Max(all)-slices.Min(all) > 1 {
			t.Errorf("the folds have %v rows", all)
		}
		for _, period := range []int{2, k, 2 * k} {
			if some := sizes(folds, k, period); slices.Min(some) < rows/period/k*7/10 {
				t.Errorf("every %dth row falls as %v", period, some)
			}
		}
		if !slices.Equal(folds, foldsOf(t, files(content), 7, k, o)) {
			t.Error("the folds depend on the shards")
		}
	}
}

func TestFilesOfOneLayoutAreDealtDifferently(t *testing.T) {
	months := source.Memory{}
	for month := range 200 {
		months[fmt.Sprint(month)] = fmt.Appendf(nil, "x,y\n1,%d\n2,0\n", month)
	}
	if first := sizes(foldsOf(t, months, 0, 4, Options{Label: "y"}), 4, 2); slices.Min(first) < 30 {
		t.Errorf("the first rows fall as %v", first)
	}
}

func TestRowsWithOneValueShareAFold(t *testing.T) {
	o := Options{Label: "y", Fold: "g"}
	for _, k := range []int{2, 5, 10} {
		for _, values := range []int{k, k + 1, 3 * k, groupsPerFold*k + 1} {
			catalog := files("g,x,y\n"+lines(values, "%d,1,1"), "x,g,y\n"+lines(values, "2,%d.0,1"))
			folds := foldsOf(t, catalog, 0, k, o)
			if !slices.Equal(folds[:values], folds[values:]) || !slices.Equal(folds, foldsOf(t, catalog, 3, k, o)) {
				t.Errorf("%d values are split over %d folds, or depend on the shards", values, k)
			}
			if all := sizes(folds, k, 1); slices.Min(all) == 0 || values <= 3*k && slices.Max(all)-slices.Min(all) > 2 {
				t.Errorf("%d values fill the folds as %v", values, all)
			}
		}
	}
	catalog := files("g,x,y\n" + strings.Repeat("north,1,1\nsouth,2,1\n", 5))
	if l := mustLoad(t, catalog, 0, Rules{Folds: 2}.Apply(o)); !slices.Equal(l.Features(), []string{"x"}) || streamed(t, files("x\n3\n"), l.Encoding) != "[[3]] []" {
		t.Errorf("the fold column is among the features %v", l.Features())
	}
	_, err := load(catalog, "*", 0, Rules{Folds: 3}.Apply(o))
	wantRefusal(t, err, `"g" has 2 different values`, "--cv 3")
}
