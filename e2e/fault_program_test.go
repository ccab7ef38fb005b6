//go:build unix

package e2e

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

func TestProgramSurvivesAWorkerAndThenTheCoordinator(t *testing.T) {
	s, _ := storingSite(t)
	const data, optimum = "../examples/blocks", 7080 // by HiGHS, on the extensive form
	doomed := s.Worker("a", s.broker, data)
	s.Worker("b", s.broker, data)
	solve := func(workers string) *testbed.Process {
		return s.Run("coordinator", "solve", "grid.cor", "--nats", s.link.Address(), "--job", "grid", "--workers", workers, "--shards", "4", "--json")
	}
	first := solve("2")
	first.Await(cluster.RoundDone, 30)
	doomed.Kill()
	first.Await(cluster.ShardMoved, 1)
	saved := midFitWithCheckpoint(first)
	first.Kill()

	second := solve("1")
	resumesFrom(t, second, saved)
	s.hurry()
	second.Exits(0)
	var got struct{ Objective float64 }
	testbed.Must(t, json.Unmarshal([]byte(second.Stdout()), &got))
	if math.Abs(got.Objective/optimum-1) > 1e-6 {
		t.Errorf("got %s", second.Stdout())
	}
}
