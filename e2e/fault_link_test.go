package e2e

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// A round's sum takes nearly as long to cross a coordinator's link as a lease lasts.
func TestLeaseIsKeptBehindLargeRounds(t *testing.T) {
	t.Parallel()
	broker := testbed.Start(t, testbed.JetStream)
	c, dir := testbed.Cluster{T: t, Bin: binDir}, t.TempDir()
	testbed.WriteTable(t, filepath.Join(dir, "wide.csv"), 0, 1500, 900)
	model := []string{"--label", "y", "--loss", "logistic", "--l2", "1", "--method", "newton"}
	optimum := c.Fit(append([]string{dir}, model...)...).Model(0)
	c.Worker("a", broker.Address, dir)
	var fits []*testbed.Process
	for range 2 {
		link := testbed.NewProxy(t, broker.Address, 5*time.Millisecond)
		link.SetRate(1e6)
		fits = append(fits, c.Fit(append([]string{"wide.csv", "--nats", link.Address(), "--workers", "1", "--job", "j"}, model...)...))
	}
	for _, fit := range fits {
		fit.Reaches(optimum)
		if len(fit.Logged(cluster.Deposed))+len(fit.Logged(cluster.WorkerLost)) > 0 {
			t.Error("a slow link was taken for a fault")
		}
	}
}
