package fit

import (
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/testkit/testcluster"
	"github.com/kedge/kedge/problems/glm"
)

func newCluster(t *testing.T, data source.Memory, request Request, shardsPerFile int) *testcluster.Cluster {
	t.Helper()
	spec, err := request.Spec()
	if err != nil {
		t.Fatal(err)
	}
	return testcluster.New(t, Service, spec, data, "*", shardsPerFile)
}

func fitOn(t *testing.T, c *testcluster.Cluster, request Request) *glm.Model {
	t.Helper()
	model, err := Run(c, request)
	if err != nil {
		t.Fatal(err)
	}
	return model
}

// optimum fits the data, and requires the fit to end optimal.
func optimum(t *testing.T, data source.Memory, request Request, shardsPerFile int) *glm.Model {
	t.Helper()
	model := fitOn(t, newCluster(t, data, request, shardsPerFile), request)
	if model.Status != consensus.Optimal {
		t.Fatalf("status %s after %d rounds, with objective %.12g and gap %g", model.Status, model.Rounds, model.Objective, model.Gap)
	}
	return model
}

// seeds returns how many seeds a property test tries.
func seeds(all int) int {
	if testing.Short() {
		return min(all, len(allLosses))
	}
	return all
}
