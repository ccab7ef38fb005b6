package dataset

import (
	"strings"
	"testing"
)

func TestASpaceInANameDoesNotOutweighTabs(t *testing.T) {
	for _, rows := range []int{5, 150, 400} {
		table := "age\tcar value\tband\tyears\tcost\ty\n" + strings.Repeat("39\t12\t2\t0.25\t0\t1\n", rows)
		if got := mustLoad(t, files(table), 1, Options{Label: "y"}).Features(); got[1] != "car value" {
			t.Errorf("%d rows: got %q", rows, got)
		}
	}
}
