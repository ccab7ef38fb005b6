package memory

import "testing"

func TestDiscardSparesItsNeighbours(t *testing.T) {
	array := Make[int32](hugePage)
	for i := range array {
		array[i] = 7
	}
	lo, hi := 3, len(array)-5
	Discard(array[lo:hi])
	if array[lo-1] != 7 || array[hi] != 7 {
		t.Error("entries outside the range were lost")
	}
}
