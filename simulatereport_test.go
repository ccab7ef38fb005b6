package kedge

import (
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/cluster/sim"
)

func TestFailedSeedsAreListedInOrder(t *testing.T) {
	report := newSimulationReport(scenario{}, 1)
	report.add(9, sim.Report{}, sim.Report{Violation: "late"})
	report.add(5, sim.Report{}, sim.Report{})
	report.add(2, sim.Report{}, sim.Report{Violation: "early"})
	if report.Runs != 3 || !slices.Equal(report.FailedSeeds, []uint64{2, 9}) || !slices.Equal(report.Violations, []string{"early", "late"}) {
		t.Errorf("got %+v", report)
	}
}
