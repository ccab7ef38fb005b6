package progress

import (
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
)

func TestLiveLine(t *testing.T) {
	var s state
	expect := func(width int, want string) {
		t.Helper()
		if got := s.line(2*time.Second, width); got != "⠋ 2.0 s  "+want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	s.observe(cluster.Event{Kind: cluster.Waiting, Detail: "1 of 3 workers"})
	expect(80, "waiting: 1 of 3 workers")

	s.stage = Stage{Activity: "loading"}
	s.observe(cluster.Event{Kind: cluster.Planned})
	s.observe(cluster.Event{Kind: cluster.Working, Duration: time.Second, Done: 1, Shards: 4, Pending: []string{"a\x1b", "b", "c", "d"}})
	expect(99, `███░░░░░░░░░  loading, 1/4 shards, waiting for a\x1b, b, c and 1 more`)
	expect(30, "loading, 1/4 shards,…")
	s.pending = nil
	s.observe(cluster.Event{Kind: cluster.Loading, Loaded: 3e9, Bytes: 4e9})
	expect(80, "█████████░░░  loading, 75% of 4,000 MB")

	s.observe(cluster.Event{Kind: cluster.RoundDone})
	s.stage, s.round = Stage{Activity: "fitting", Tolerance: 1e-6}, consensus.Progress{Round: 7, Gap: 9e-4}
	expect(80, "██████░░░░░░  fitting, round 7, gap 0.0009")

	s.stage.Point, s.stage.Points, s.stage.Fold, s.stage.Folds = 11, 30, 2, 5
	expect(80, "████░░░░░░░░  fold 2/5, penalty 11/30, round 7, gap 0.0009")
}

func TestLogLinesAreFewAndValidJSON(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logs strings.Builder
		d := Start(hclog.New(&hclog.LoggerOptions{Output: &logs, JSONFormat: true, DisableTime: true}), false, 5*time.Second)
		d.ObserveStage(Stage{Activity: "fitting", Tolerance: 1e-6})
		for round := range 7 {
			d.ObserveRound(consensus.Progress{Round: round + 1, Gap: math.Inf(1)})
			time.Sleep(900 * time.Millisecond)
		}
		d.Stop()
		const want = `{"@level":"info","@message":"progress","elapsed":"5s","round":6,"stage":"fitting"}` + "\n"
		if logs.String() != want {
			t.Errorf("got %s", &logs)
		}
	})
}

func TestLogsEraseTheLiveLineFirst(t *testing.T) {
	var screen strings.Builder
	d := &Display{terminal: &screen}
	d.draw("busy")
	if _, err := (aboveLine{d}).Write([]byte("lost\n")); err != nil || screen.String() != "\rbusy\r\r    \rlost\n" {
		t.Errorf("got %q, %v", screen.String(), err)
	}
}
