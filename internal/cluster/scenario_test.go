package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kedge/kedge/internal/usage"
)

func scenario(t *testing.T, name string, play func(*testing.T, *rig)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { play(t, newRig(t)) })
	})
}

// succeeds checks that the job ends well within the given virtual time.
func (j *testJob) succeeds(t *testing.T, within time.Duration) *testJob {
	t.Helper()
	if j.wait(); j.err != nil || j.took > within {
		t.Fatalf("the job ended with %v after %v, want success within %v", j.err, j.took, within)
	}
	return j
}

func (j *testJob) fails(t *testing.T, asUsage bool, within time.Duration, words ...string) {
	t.Helper()
	if j.wait(); j.err == nil || usage.Is(j.err) != asUsage || j.took > within {
		t.Fatalf("the job ended with %v after %v, want an error (usage: %v) within %v", j.err, j.took, asUsage, within)
	}
	for _, word := range words {
		if !strings.Contains(j.err.Error(), word) {
			t.Errorf("the error %q lacks %q", j.err, word)
		}
	}
}

func (j *testJob) saw(t *testing.T, kind EventKind, times int) {
	t.Helper()
	if events := j.all(kind); len(events) != times {
		t.Errorf("got %q %d times, want %d: %+v", kind, len(events), times, events)
	}
}

func TestDiscovery(t *testing.T) {
	scenario(t, "the wanted workers start a job at once", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		r.worker("b", "y")
		r.job(0, JobConfig{Workers: 2}).succeeds(t, 0)
	})
	scenario(t, "so do replicas with long inventories", func(t *testing.T, r *rig) {
		many, sent := holdingFiles(), 0
		for i := range 2 * shortInventory {
			many.set(fmt.Sprint(i), "original")
		}
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			if m.Kind == KindHeartbeat && m.Heartbeat.Inventory != nil {
				sent++
			}
			return true
		})
		for range 5 {
			r.workerWith("", many, 1)
		}
		if r.job(0, JobConfig{Workers: 5}).succeeds(t, 0); sent != 1 {
			t.Errorf("the inventory was sent %d times", sent)
		}
	})
	scenario(t, "workers may come after the coordinator", func(t *testing.T, r *rig) {
		j := r.job(1, JobConfig{})
		time.Sleep(10 * time.Second)
		r.worker("a", "x")
		time.Sleep(settleTime / 2)
		r.worker("b", "y")
		if j.succeeds(t, 12*time.Second); len(j.plan) != 2 || len(j.all(Waiting)) == 0 {
			t.Errorf("planned %v after %d notes of waiting", j.plan, len(j.all(Waiting)))
		}
	})
	scenario(t, "a restarted worker does not count twice", func(t *testing.T, r *rig) {
		j := r.job(1, JobConfig{Workers: 2})
		first := r.worker("a", "x")
		time.Sleep(time.Second)
		first.setCut(true)
		r.worker("a", "x")
		time.Sleep(10 * time.Second)
		r.worker("b", "y")
		if j.succeeds(t, 12*time.Second); len(sourcesOf(j.plan)) != 2 {
			t.Errorf("planned only %v", j.plan)
		}
	})
	scenario(t, "late data is reported", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		j := r.job(50, JobConfig{})
		time.Sleep(3 * time.Second)
		r.worker("b", "y")
		j.succeeds(t, time.Minute).saw(t, DataIgnored, 1)
	})
	scenario(t, "what cannot start says why", func(t *testing.T, r *rig) {
		r.job(1, JobConfig{Wait: 5 * time.Second}).fails(t, false, 6*time.Second, "a worker", "--wait")
		r.worker("a", "x")
		r.job(1, JobConfig{Workers: 3}).fails(t, false, DefaultWait+time.Second, "3 workers, of which 1")
		r.job(1, JobConfig{Patterns: []string{"x", "typo"}}).fails(t, true, 2*time.Second, `"typo"`, "--data")
		r.job(1, JobConfig{Patterns: []string{"["}}).fails(t, false, time.Second, "worker a", "pattern")
		r.job(1, JobConfig{Service: "other"}).fails(t, true, 2*time.Second, `"other"`)
		r.job(1, JobConfig{Shards: MaxShards + 1}).fails(t, true, 0, "--shards")
	})
}

func TestRounds(t *testing.T) {
	scenario(t, "a round is one request and one reply a worker", func(t *testing.T, r *rig) {
		counts, blobs := map[Kind]int{}, 0
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			if m.Kind != KindRequest {
				counts[m.Kind]++
			} else if q := m.Request.Query; q != nil {
				counts[m.Kind]++
				blobs += len(q.Blobs)
			}
			return true
		})
		workers := []*testWorker{r.worker("a", "x"), r.worker("b", "x")}
		for _, w := range workers {
			w.setWork(taking(time.Millisecond))
		}
		r.job(20, JobConfig{Workers: 2, Shards: 6}).succeeds(t, 60*time.Millisecond)
		r.hub.setFilter(nil)
		if counts[KindRequest] != 40 || counts[KindReply] != 40 || blobs != 2*3 {
			t.Errorf("sent %v and %d blobs", counts, blobs)
		}
		synctest.Wait()
		for _, w := range workers {
			if answers, opened := w.counts(); answers != 60 || opened != 0 {
				t.Errorf("a worker gave %d answers and keeps %d sessions", answers, opened)
			}
		}
	})
}

func TestRetries(t *testing.T) {
	scenario(t, "lost messages are repeated, and work is not", func(t *testing.T, r *rig) {
		sent := map[Kind]int{}
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			sent[m.Kind]++
			return sent[m.Kind]%3 != 1
		})
		w := r.worker("a", "x")
		r.job(30, JobConfig{Shards: 2}).succeeds(t, time.Minute)
		if answers, _ := w.counts(); answers != 60 {
			t.Errorf("60 answers were computed %d times", answers)
		}
	})
	scenario(t, "a long solve is neither death nor repeated", func(t *testing.T, r *rig) {
		r.worker("a", "x").setWork(taking(5 * time.Minute))
		j := r.job(1, JobConfig{}).succeeds(t, 6*time.Minute)
		j.saw(t, WorkerLost, 0)
		j.saw(t, Retried, 0)
	})
	scenario(t, "nothing is repeated while a message is under way", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		j, requests := r.job(1, JobConfig{}), 0
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			if m.Kind == KindRequest && m.Request.Query != nil {
				if requests++; requests == 1 {
					j.sendingUntil = time.Now().Add(20 * time.Second)
					return false
				}
			}
			return true
		})
		if j.succeeds(t, 25*time.Second); requests != 2 || j.took < 20*time.Second {
			t.Errorf("%d requests in %v", requests, j.took)
		}
	})
	scenario(t, "requests that never arrive do not hang the job", func(t *testing.T, r *rig) {
		r.hub.setFilter(func(_, _ Address, m *Message) bool { return m.Kind != KindRequest })
		r.worker("a", "x")
		r.job(1, JobConfig{}).fails(t, false, DefaultWait+5*time.Second, "shard 1 of 1", "permissions")
	})
}

func TestJobs(t *testing.T) {
	scenario(t, "jobs share workers and appear in the status", func(t *testing.T, r *rig) {
		r.worker("a", "x", "y")
		first, second := r.job(50, JobConfig{Name: "first", Patterns: []string{"x"}}), r.job(50, JobConfig{})
		time.Sleep(2 * time.Second)
		s, err := QueryStatus(t.Context(), r.hub.join(Coordinators), time.Second)
		want := ShardStatus{Data: "x", Bytes: 1 << 20, Worker: "a", Replicas: 1}
		if err != nil || len(s.Workers) != 1 || len(s.Workers[0].Jobs) != 2 || len(s.Jobs) != 2 || s.Jobs[0].Shards[0] != want {
			t.Errorf("status %+v, %v", s, err)
		}
		first.succeeds(t, 7*time.Second)
		second.succeeds(t, 7*time.Second)
	})
	scenario(t, "bad input stays bad input", func(t *testing.T, r *rig) {
		w := r.worker("a", "x")
		w.setWork(func(context.Context, Task) error { return usage.Errorf("line 3") })
		r.job(1, JobConfig{Name: "j"}).fails(t, true, 2*time.Second, "worker a: line 3")
		w.setWork(taking(0))
		r.job(1, JobConfig{Name: "j", Spec: []byte("corrected")}).succeeds(t, 2*time.Second)
	})
	scenario(t, "a panic fails its shard and spares the worker", func(t *testing.T, r *rig) {
		r.worker("a", "x").setWork(func(context.Context, Task) error { panic("oops") })
		r.job(1, JobConfig{}).fails(t, false, 2*time.Second, "shard 1 of 1", "panic: oops")
		r.worker("b", "x")
		r.job(1, JobConfig{Shards: 2}).succeeds(t, 2*time.Second).saw(t, ShardFailed, 1)
	})
}

// Fifty rounds take 5 s, or 10 s on half the workers.
func TestWorkerFaults(t *testing.T) {
	cfg := JobConfig{Workers: 2, Shards: 2}
	scenario(t, "a dead worker's shard moves to a replica", func(t *testing.T, r *rig) {
		a, _, j := r.worker("a", "x"), r.worker("b", "x"), r.job(50, cfg)
		time.Sleep(time.Second)
		a.setCut(true)
		j.succeeds(t, 14*time.Second).saw(t, ShardMoved, 1)
		j.saw(t, WorkerLost, 1)
	})
	scenario(t, "a stopped worker costs no wait, and its successor relieves the rest", func(t *testing.T, r *rig) {
		a, _, j := r.worker("a", "x"), r.worker("b", "x"), r.job(50, cfg)
		time.Sleep(time.Second)
		a.stop()
		time.Sleep(time.Second)
		r.worker("c", "x")
		j.succeeds(t, 6*time.Second).saw(t, ShardMoved, 2)
	})
	scenario(t, "a straggler's shard is tried on an idle replica", func(t *testing.T, r *rig) {
		r.worker("a", "x").setWork(taking(time.Hour))
		r.worker("b", "x")
		r.job(5, cfg).succeeds(t, 4*time.Second).saw(t, Straggler, 1)
	})
	scenario(t, "calls for one shard never overlap, even after a takeover", func(t *testing.T, r *rig) {
		var calls atomic.Int32
		cfg := JobConfig{Name: "j", Workers: 1, Shards: 1}
		r.workerWith("a", holdingFiles("x"), 2).setWork(func(context.Context, Task) error {
			if calls.Add(1) > 1 {
				t.Error("two calls overlap")
			}
			time.Sleep(time.Minute) // deaf to cancellation
			calls.Add(-1)
			return nil
		})
		leader := r.job(1, cfg)
		time.Sleep(time.Second)
		leader.setCut(true)
		r.job(1, cfg).succeeds(t, 2*time.Minute)
	})
	scenario(t, "an outage moves nothing", func(t *testing.T, r *rig) {
		a, b, j := r.worker("a", "x"), r.worker("b", "x"), r.job(50, cfg)
		time.Sleep(time.Second)
		a.setCut(true)
		b.setCut(true)
		time.Sleep(10 * time.Second)
		a.setCut(false)
		time.Sleep(time.Second)
		b.setCut(false)
		j.succeeds(t, 17*time.Second).saw(t, ShardMoved, 0)
	})
}

func TestMissingShards(t *testing.T) {
	scenario(t, "without a replica the job waits, fails and resumes", func(t *testing.T, r *rig) {
		cfg := JobConfig{Name: "j", Workers: 2}
		_, b, j := r.worker("a", "x"), r.worker("b", "y"), r.job(50, cfg)
		time.Sleep(2050 * time.Millisecond)
		b.setCut(true)
		j.fails(t, false, DefaultWait+7*time.Second, "shard 2 of 2 (y)", "last on b", `resumes job "j"`)
		r.worker("c", "y")
		if j = r.job(50, cfg).succeeds(t, 3*time.Second); j.from != 20 {
			t.Errorf("resumed from round %d", j.from)
		}
	})
	scenario(t, "a worker that returns with other data is not used", func(t *testing.T, r *rig) {
		a, j := r.worker("a", "x"), r.job(50, JobConfig{})
		time.Sleep(2 * time.Second)
		a.stop()
		time.Sleep(time.Second) // for it to be gone before its file changes
		a.files.set("x", "edited")
		r.workerWith("a", a.files, 1)
		j.fails(t, false, DefaultWait+4*time.Second, "x has changed on a")
	})
	scenario(t, "a change to the only copy is reported at once", func(t *testing.T, r *rig) {
		shared := holdingFiles("x")
		r.workerWith("a", shared, 1)
		r.workerWith("b", shared, 1)
		j := r.job(50, JobConfig{})
		time.Sleep(2 * time.Second)
		shared.set("x", "edited")
		j.fails(t, false, 3*time.Second, "worker ", "x has changed")
	})
	scenario(t, "data that is put back while a replica is away is used again", func(t *testing.T, r *rig) {
		a, b, j := r.worker("a", "x"), r.worker("b", "x"), r.job(50, JobConfig{Shards: 1})
		time.Sleep(2 * time.Second)
		b.stop()
		time.Sleep(time.Second)
		a.files.set("x", "edited")
		time.Sleep(10 * time.Second)
		a.files.set("x", "original")
		j.succeeds(t, 20*time.Second).saw(t, ShardFailed, 1)
	})
	scenario(t, "a shard that kills its workers ends the job", func(t *testing.T, r *rig) {
		for range 2 * mostSetbacks {
			w := r.worker("", "x")
			w.setWork(func(context.Context, Task) error { w.setCut(true); return nil })
		}
		r.job(1, JobConfig{Shards: 1}).fails(t, false, time.Minute, "8 workers in turn")
	})
}

func TestCoordinatorFaults(t *testing.T) {
	cfg := JobConfig{Name: "j", Workers: 1, Spec: []byte("settings")}
	scenario(t, "an interrupted job resumes only as it was", func(t *testing.T, r *rig) {
		a, j := r.worker("a", "x"), r.job(50, cfg)
		time.Sleep(1550 * time.Millisecond)
		if j.interrupt(); !errors.Is(j.wait().err, ErrInterrupted) {
			t.Fatal(j.err)
		}
		r.job(50, JobConfig{Name: "j"}).fails(t, true, 0, "other data or settings")
		a.files.set("x", "edited")
		r.job(50, cfg).fails(t, true, time.Second, "other data", "x differs")
		a.files.set("x", "original")
		if j = r.job(50, cfg).succeeds(t, 4*time.Second); j.from != 15 || r.store.checkpoint != nil {
			t.Errorf("resumed from round %d, and left %d bytes", j.from, len(r.store.checkpoint))
		}
	})
	scenario(t, "the time limit lets one round finish, and saves", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		limited := cfg
		limited.TimeLimit = time.Millisecond
		r.job(50, limited).fails(t, false, 100*time.Millisecond, ErrTimeLimit.Error())
		if j := r.job(50, cfg).succeeds(t, 5*time.Second); j.from != 1 || r.store.saves > 10 {
			t.Errorf("resumed from round %d, with %d saves", j.from, r.store.saves)
		}
	})
	scenario(t, "a standby takes over, and the deposed leader ends too", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		leader := r.job(100, cfg)
		time.Sleep(time.Second)
		standby := r.job(100, cfg)
		r.job(100, JobConfig{Name: "j"}).fails(t, true, time.Second, "running with other")
		time.Sleep(2 * time.Second)
		leader.setCut(true)
		time.Sleep(6 * time.Second)
		leader.setCut(false)
		standby.succeeds(t, 15*time.Second).saw(t, TookOver, 1)
		leader.succeeds(t, 18*time.Second).saw(t, Deposed, 1)
		if standby.from < 19 || leader.from < 89 || r.store.checkpoint != nil {
			t.Errorf("resumed from rounds %d and %d, and left %d bytes", standby.from, leader.from, len(r.store.checkpoint))
		}
	})
	scenario(t, "a lapsed lease that nobody took only pauses the job", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		j := r.job(50, cfg)
		time.Sleep(time.Second)
		j.setCut(true)
		time.Sleep(10 * time.Second)
		j.setCut(false)
		j.succeeds(t, 17*time.Second).saw(t, Planned, 1)
	})
	scenario(t, "an abandoned job is freed", func(t *testing.T, r *rig) {
		a, j := r.worker("a", "x"), r.job(50, cfg)
		time.Sleep(time.Second)
		j.setCut(true)
		_, before := a.counts()
		time.Sleep(abandonAfter + 2*WorkerTick)
		if _, after := a.counts(); before != 1 || after != 0 {
			t.Errorf("%d sessions before and %d after", before, after)
		}
	})
}

func TestStoreFaults(t *testing.T) {
	cfg := JobConfig{Name: "j", Workers: 1}
	scenario(t, "a full store is warned of once", func(t *testing.T, r *rig) {
		r.store.saveErr = errors.New("full")
		r.worker("a", "x")
		r.job(100, cfg).succeeds(t, 11*time.Second).saw(t, StoreUnavailable, 1)
	})
	scenario(t, "a checkpoint that cannot be loaded does not hang the job", func(t *testing.T, r *rig) {
		r.store.loadErr = errors.New("unreadable")
		r.job(1, cfg).fails(t, false, DefaultWait+time.Second, "unreadable")
	})
	scenario(t, "a local job is not resumed without all its files", func(t *testing.T, r *rig) {
		r.store.checkpoint = fixture(t)
		r.worker("a")
		local := fixtureJob
		local.Local = true
		r.job(20, local).fails(t, true, 0, "other data", "x part 1 of 2")
	})
	scenario(t, "without a store the job warns and goes on", func(t *testing.T, r *rig) {
		r.store = nil
		r.worker("a", "x")
		r.job(5, cfg).succeeds(t, time.Second).saw(t, StoreUnavailable, 1)
	})
}
