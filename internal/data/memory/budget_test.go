package memory

import (
	"context"
	"errors"
	"math"
	"runtime/debug"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/kedge/kedge/internal/usage"
)

const mebibyte = 1 << 20

// jobsOf returns jobs that share 918 MiB: a limit of 1,000, less its margin.
func jobsOf(t *testing.T, count int) (accounts []*Account, contexts []context.Context) {
	t.Helper()
	b := newBudget(1000*mebibyte, func() (float64, float64) { return 1 << 40, 0 })
	for i := range count {
		accounts = append(accounts, b.Open())
		contexts = append(contexts, WithAccount(t.Context(), accounts[i]))
	}
	return accounts, contexts
}

func holdAside(ctx context.Context, mebibytes float64) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := Hold(ctx, mebibytes*mebibyte)
		done <- err
	}()
	synctest.Wait()
	return done
}

func TestJobWaitsForAnotherToEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accounts, jobs := jobsOf(t, 2)
		if err := <-holdAside(jobs[0], 600); err != nil {
			t.Fatal(err)
		}
		if now, alone := Room(jobs[1]); now != 318*mebibyte || alone != 918*mebibyte {
			t.Errorf("the room is %v MiB now and %v alone", mib(now), mib(alone))
		}
		if _, ok := TryHold(jobs[1], 600*mebibyte); ok {
			t.Error("the same memory was given twice")
		}
		impatient, cancel := context.WithCancel(jobs[1])
		given := holdAside(impatient, 500)
		if cancel(); !errors.Is(<-given, context.Canceled) {
			t.Error("a cancelled hold went on")
		}
		second := holdAside(jobs[1], 600)
		if len(second) > 0 || accounts[1].Awaited() != 600*mebibyte {
			t.Fatalf("the second job awaits %d bytes", accounts[1].Awaited())
		}
		accounts[0].Close()
		if err := <-second; err != nil || accounts[1].Awaited() != 0 {
			t.Errorf("got %v, and %d bytes are still awaited", err, accounts[1].Awaited())
		}
	})
}

func TestWhatWaitingWouldNotBringIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accounts, jobs := jobsOf(t, 2)
		if err := errors.Join(<-holdAside(jobs[0], 400), <-holdAside(jobs[1], 400)); err != nil {
			t.Fatal(err)
		}
		if err := <-holdAside(jobs[0], 600); !usage.Is(err) || !strings.Contains(err.Error(), "1000 MiB of memory on one worker, which has 918") {
			t.Errorf("more than the budget: %v", err)
		}
		first := holdAside(jobs[0], 400)
		if err := <-holdAside(jobs[1], 400); !usage.Is(err) || !strings.Contains(err.Error(), "other jobs hold 400 MiB") {
			t.Errorf("a deadlock: %v", err)
		}
		accounts[1].Close()
		if err := <-first; err != nil {
			t.Error(err)
		}
	})
}

func TestBudgetAndHeapFollowTheContainer(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(math.MaxInt64))
	container := 8000.0 * mebibyte
	b := newBudget(math.Inf(1), func() (float64, float64) { return container, 0 })
	restore := b.LimitHeap()
	container /= 2
	if _, ok := TryHold(WithAccount(t.Context(), b.Open()), 4000*mebibyte); ok {
		t.Error("a job was given the whole container")
	}
	if limit := debug.SetMemoryLimit(-1); limit != (4000-116)*mebibyte {
		t.Errorf("Go's limit is %d MiB", limit/mebibyte)
	}
	if restore(); debug.SetMemoryLimit(-1) != math.MaxInt64 {
		t.Error("Go's limit outlived the budget")
	}
}
