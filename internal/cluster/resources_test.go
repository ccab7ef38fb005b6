package cluster

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
)

// hungrySession holds so many bytes from its first answer on.
type hungrySession struct {
	*testWorker
	bytes float64
	once  sync.Once
}

func (s *hungrySession) Answer(ctx context.Context, t Task) (answer Answer, err error) {
	if s.once.Do(func() { _, err = memory.Hold(ctx, s.bytes) }); err != nil {
		return answer, err
	}
	return s.testWorker.Answer(ctx, t)
}

// smallWorker starts a worker with a budget of 16 MiB, on which every job wants so many bytes.
func (r *rig) smallWorker(bytes float64) {
	w := &testWorker{endpoint: r.hub.join(Workers), files: holdingFiles("x"), work: taking(100 * time.Millisecond)}
	open := func([]byte, source.Catalog) (Session, error) { return &hungrySession{testWorker: w, bytes: bytes}, nil }
	cfg := WorkerConfig{Name: "small", Catalog: w.files, Services: map[string]Service{"echo": open}, Memory: memory.NewBudget(16 << 20)}
	r.running.Go(func() {
		if err := Serve(r.t.Context(), w, cfg); err != nil {
			r.t.Error(err)
		}
	})
}

func TestMemoryBudget(t *testing.T) {
	scenario(t, "a job waits, and says so, until another has ended", func(t *testing.T, r *rig) {
		r.smallWorker(8 << 20)
		first := r.job(100, JobConfig{Workers: 1})
		time.Sleep(time.Second)
		second := r.job(10, JobConfig{Workers: 1}).succeeds(t, 11*time.Second)
		first.succeeds(t, 11*time.Second)
		if waits := second.all(Waiting); len(waits) < 8 || !strings.Contains(waits[0].Detail, "memory on small") {
			t.Errorf("the second job reported %+v", waits)
		}
	})
	scenario(t, "it waits no longer than it may", func(t *testing.T, r *rig) {
		r.smallWorker(8 << 20)
		first := r.job(100, JobConfig{Workers: 1})
		time.Sleep(time.Second)
		r.job(10, JobConfig{Workers: 1, Wait: 3 * time.Second}).fails(t, false, 4*time.Second, "other jobs hold", "--memory")
		first.succeeds(t, 11*time.Second)
	})
	scenario(t, "one that could never fit is refused at once", func(t *testing.T, r *rig) {
		r.smallWorker(15 << 20)
		r.job(10, JobConfig{Workers: 1}).fails(t, true, time.Second, "worker small", "15 MiB")
	})
}

func TestFresh(t *testing.T) {
	cfg := JobConfig{Name: "j", Workers: 1}
	fresh := JobConfig{Name: "j", Workers: 1, Fresh: true}
	scenario(t, "it discards a checkpoint of other data", func(t *testing.T, r *rig) {
		a, j := r.worker("a", "x"), r.job(50, cfg)
		time.Sleep(3 * time.Second)
		j.interrupt()
		j.wait()
		a.files.set("x", "tomorrow")
		r.job(50, cfg).fails(t, true, 2*time.Second, "other data", "--fresh")
		if j = r.job(50, fresh).succeeds(t, 6*time.Second); j.from != 0 {
			t.Errorf("resumed from round %d", j.from)
		}
	})
	scenario(t, "a standby keeps its leader's work", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		leader := r.job(100, fresh)
		time.Sleep(time.Second)
		standby := r.job(100, fresh)
		time.Sleep(4 * time.Second)
		leader.interrupt()
		if standby.succeeds(t, 12*time.Second); standby.from < 40 {
			t.Errorf("the standby began at round %d", standby.from)
		}
	})
}
