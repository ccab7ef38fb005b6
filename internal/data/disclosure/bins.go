package disclosure

import "iter"

// Runs joins neighbouring bins of a histogram until each run has enough rows, and yields the
// bounds of the runs. The last takes in what is left over.
func Runs(rows []int, fewest int) iter.Seq2[int, int] {
	return func(yield func(lo, hi int) bool) {
		left := 0
		for _, n := range rows {
			left += n
		}
		lo, inRun := 0, 0
		for i, n := range rows {
			inRun, left = inRun+n, left-n
			if inRun >= fewest && left >= fewest || i == len(rows)-1 && inRun > 0 {
				if !yield(lo, i+1) {
					return
				}
				lo, inRun = i+1, 0
			}
		}
	}
}
