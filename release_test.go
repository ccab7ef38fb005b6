package kedge_test

import (
	"math"
	"os"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/internal/testkit/teststate"
)

func TestTheFirstReleasesCheckpointOfAnOwnProblemResumes(t *testing.T) {
	t.Chdir("e2e/testdata/release")
	checkpoint, err := os.ReadFile("median.checkpoint")
	testbed.Must(t, err)
	job := kedge.Job{Data: []string{"points"}, StateDir: t.TempDir()}
	testbed.Must(t, teststate.PlantCheckpoint(t.Context(), job.StateDir, checkpoint))
	var rounds []int
	job.Settings.Observe = func(p consensus.Progress) { rounds = append(rounds, p.Round) }
	result, err := kedge.Solve(t.Context(), median(1), job)
	if err != nil || result.Status != consensus.Optimal || rounds[0] < 5 || math.Abs(result.Point[0]-700) > 0.1 {
		t.Errorf("got %+v and %v, in rounds %v", result, err, rounds)
	}
}
