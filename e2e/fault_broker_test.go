package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

func TestRestartedBrokerOnlyPausesTheFit(t *testing.T) {
	s, broker := storingSite(t)
	s.worker("a")
	s.worker("b")
	fit := s.longFit("--job", "j", "--workers", "2")
	midFit(fit)
	broker.Stop()
	fit.Await(cluster.StoreUnavailable, 1)
	saved := len(fit.Logged(cluster.Checkpointed))
	broker.Start()
	fit.Await(cluster.Checkpointed, saved+1)
	s.hurry()
	fit.Reaches(s.optimum)
}

func TestLostNodeOfThreeOnlyPausesTheFit(t *testing.T) {
	t.Parallel()
	nodes, all := testbed.StartCluster(t, 3)
	s := newSite(t, nodes[0].Address)
	// The worker knows one node, and learns of the others from it.
	worker := s.Worker("a", s.link.Address(), s.data)
	fit := s.Fit(append([]string{"--nats", all, "--job", "j", "--workers", "1"}, append(slowly, siteModel...)...)...)
	midFitWithCheckpoint(fit)
	nodes[0].Stop()
	worker.Await("reconnected to the broker", 1)
	fit.Reaches(s.optimum)
	if strings.Contains(fit.Stderr(), "not replicated") {
		t.Error("the job's state had one copy")
	}
}

// The server on the PATH may be much older than the embedded one. It is killed in mid-fit,
// with the coordinator, and the job resumes from its disk.
func TestStockServerUnderLeastPrivilege(t *testing.T) {
	program, err := exec.LookPath("nats-server")
	if err != nil {
		t.Skip("no nats-server on the PATH")
	}
	t.Parallel()
	broker := testbed.New(t, testbed.JetStream+leastPrivilege(t))
	start := func() *testbed.Process {
		server := testbed.Run(t, nil, program, "--config", broker.ConfigFile())
		testbed.Await(t, "the server", func() bool { return strings.Contains(server.Stderr(), "Server is ready") })
		return server
	}
	server := start()
	s := newSite(t, broker.Address)
	s.With(asWorker...).Worker("a", s.broker, s.data)
	s.Cluster = s.With(asCoordinator...)
	fit := s.longFit("--job", "j", "--workers", "1")
	saved := midFitWithCheckpoint(fit)
	fit.Kill()
	server.Kill()

	server = start()
	fit = s.longFit("--job", "j", "--workers", "1")
	resumesFrom(t, fit, saved)
	s.hurry()
	fit.Reaches(s.optimum)
	if strings.Contains(server.Stderr(), "Violation") {
		t.Errorf("the server denied something:\n%s", server.Stderr())
	}
}

func TestMessagesAboveThePayloadLimitAndNoJetStream(t *testing.T) {
	t.Parallel()
	broker := testbed.Start(t, "max_payload: 1024")
	c, dir := testbed.Cluster{T: t, Bin: binDir}, t.TempDir()
	// Even one vector of so many features is above the limit.
	testbed.WriteTable(t, filepath.Join(dir, "wide.csv"), 1, 400, 150)
	optimum := c.Fit(append([]string{dir}, siteModel...)...).Model(0)
	c.Worker("a", broker.Address, dir)
	c.Worker("b", broker.Address, dir)
	fit := c.Fit(append([]string{"wide.csv", "--nats", broker.Address, "--workers", "2", "--shards", "2", "--job", "j"}, siteModel...)...)
	fit.Reaches(optimum)
	if warning := fit.Await(cluster.StoreUnavailable, 1).Detail; !strings.Contains(warning, "JetStream") {
		t.Errorf("the warning was %q", warning)
	}
}

func TestUnreachableBrokerIsBadInput(t *testing.T) {
	c, address := testbed.Cluster{T: t, Bin: binDir}, testbed.FreeAddress(t)
	for _, p := range []*testbed.Process{c.Fit("data.csv", "--label", "y", "--nats", address), c.Run("coordinator", "status", "--nats", address)} {
		p.Exits(2)
		expectLog(t, p, address, "check --nats")
	}
}
