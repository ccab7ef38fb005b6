package memory

import (
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/kedge/kedge/internal/usage"
)

func TestPromisedMemoryIsNotPromisedTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var room atomic.Int64
		room.Store(100 << 20)
		l := newLedger(func() float64 { return float64(room.Load()) })
		filled, err := l.reserve(60 << 20)
		if err != nil {
			t.Fatal(err)
		}
		second := make(chan error)
		go func() {
			_, err := l.reserve(60 << 20)
			second <- err
		}()
		synctest.Wait()
		room.Store(40 << 20)
		filled()
		if err := <-second; !usage.Is(err) || !strings.Contains(err.Error(), "needs 60 MiB of memory and its worker has 40 MiB") {
			t.Errorf("got %v", err)
		}
	})
}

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
