package memory

import (
	"os"
	"testing"
)

func TestDiscardSparesItsNeighbours(t *testing.T) {
	array := make([]int32, 3*os.Getpagesize())
	for i := range array {
		array[i] = 7
	}
	lo, hi := 3, len(array)-5
	Discard(array[lo:hi])
	if array[lo-1] != 7 || array[hi] != 7 {
		t.Error("entries outside the range were lost")
	}
}
