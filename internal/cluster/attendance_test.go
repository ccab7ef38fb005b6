package cluster

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/data/source"
)

func TestAttendance(t *testing.T) {
	scenario(t, "idle and late workers are named, and replicas are not", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		r.worker("idle")
		var got Attendance
		j := r.start(JobConfig{}, func(j *testJob, c Cluster) error {
			defer func() { got = c.Attendance() }()
			return j.run(c, 50)
		})
		time.Sleep(3 * time.Second)
		r.worker("late", "y")
		r.worker("replica", "x")
		j.succeeds(t, time.Minute)
		if !slices.Equal(got.Workers, []string{"a"}) || len(got.Notes) != 2 ||
			!strings.HasPrefix(got.Notes[0], "worker late came late") || !strings.HasPrefix(got.Notes[1], "worker idle gave no rows") {
			t.Errorf("got %+v", got)
		}
	})
	scenario(t, "a long load reports its bytes", func(t *testing.T, r *rig) {
		r.worker("a", "x").setWork(func(ctx context.Context, task Task) error {
			piece := task.Shard.Pieces[0]
			meter := source.NewMeter(ctx, piece, 1, 10)
			for range 10 {
				meter.Read(1)
				time.Sleep(time.Second)
			}
			return nil
		})
		events := r.job(1, JobConfig{Shards: 1}).succeeds(t, time.Minute).all(Loading)
		if len(events) != 10 || events[4].Loaded != events[4].Bytes/2 {
			t.Errorf("got %+v", events)
		}
	})
}
