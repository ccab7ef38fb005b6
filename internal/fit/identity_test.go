package fit

import (
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/problems/glm"
)

// A change to these forms makes saved checkpoints fail as another job's.
func TestIdentitiesAreCanonical(t *testing.T) {
	const huber = `{"Data":{"Label":"y"},"Model":{"loss":"huber","lower":{"x":0}}}`
	lower := map[string]float64{"x": 0}
	for _, c := range []struct {
		request      Request
		want         string
		firstRelease bool
	}{
		{Request{}, `{}`, true},
		{Request{Data: dataset.Options{Label: "y"}, Model: glm.Options{Loss: glm.Huber, Lower: lower}}, huber, true},
		{Request{
			Data:   dataset.Options{Label: "y", Missing: "error"},
			Model:  glm.Options{Loss: glm.Huber, Lower: lower, HuberDelta: glm.DefaultHuberDelta, Quantile: glm.DefaultQuantile},
			Solver: consensus.Settings{Tolerance: consensus.DefaultTolerance, MaxRounds: consensus.DefaultMaxRounds},
		}, huber, true},
		{Request{Data: dataset.Options{Exposure: "t"}, Model: glm.Options{Loss: glm.Poisson}}, `{"Data":{"Exposure":"t"},"Model":{"loss":"poisson"}}`, false},
	} {
		job, err := c.request.Job()
		if err != nil || string(job.Identities[0]) != c.want || (len(job.Identities) == 2) != c.firstRelease {
			t.Errorf("got %s and %v, want %s", job.Identities, err, c.want)
		}
	}
}
