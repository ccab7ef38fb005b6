package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

var (
	siteModel = []string{"--label", "y", "--loss", "logistic", "--l2", "0.01", "--l1", "0.001"}
	// slowly reaches the same optimum by a long path, so that it lasts wherever it is resumed.
	slowly = []string{"part-*.csv", "--schedule", "anchored", "--path", "100", "--shards", "2"}
)

// site is a broker, a folder with two parts of a table, and the optimum of that table.
// Coordinators reach the broker over a slow link, so that a fit lasts for many seconds
// on any machine, and until a test has done its harm and calls hurry.
type site struct {
	testbed.Cluster
	broker  string
	link    *testbed.Proxy
	data    string
	optimum testbed.Model
}

func newSite(t *testing.T, broker string) *site {
	t.Helper()
	s := &site{Cluster: testbed.Cluster{T: t, Bin: binDir}, broker: broker, data: t.TempDir()}
	s.link = testbed.NewProxy(t, broker, 25*time.Millisecond)
	writePart(t, s.data, 1)
	writePart(t, s.data, 2)
	s.optimum = s.Fit(append([]string{s.data, "--tol", "1e-9"}, siteModel...)...).Model(0)
	return s
}

// storingSite marks the test as parallel, and has a broker with JetStream.
func storingSite(t *testing.T) (*site, *testbed.Broker) {
	t.Helper()
	t.Parallel()
	broker := testbed.Start(t, testbed.JetStream)
	return newSite(t, broker.Address), broker
}

func writePart(t *testing.T, dir string, part uint64) string {
	t.Helper()
	testbed.WriteTable(t, filepath.Join(dir, fmt.Sprintf("part-%d.csv", part)), part, 300, 5)
	return dir
}

// worker starts a worker that holds both parts.
func (s *site) worker(name string) *testbed.Process { return s.Worker(name, s.broker, s.data) }

// longFit starts a coordinator behind the slow link.
func (s *site) longFit(args ...string) *testbed.Process {
	return s.Fit(slices.Concat(slowly, siteModel, []string{"--nats", s.link.Address()}, args)...)
}

// quickFit starts a coordinator that needs only a few rounds.
func (s *site) quickFit(args ...string) *testbed.Process {
	return s.Fit(slices.Concat([]string{"part-*.csv"}, siteModel, args)...)
}

func (s *site) hurry() { s.link.SetDelay(0) }

// midFit waits until a fit is well past loading.
func midFit(fit *testbed.Process) { fit.Await(cluster.RoundDone, 10) }

// midFitWithCheckpoint waits until a fit has saved some of its rounds, and returns how many.
func midFitWithCheckpoint(fit *testbed.Process) (round int) {
	midFit(fit)
	before := len(fit.Logged(cluster.Checkpointed))
	captured := fit.Await(cluster.Checkpointed, before+1).Round
	fit.Await(cluster.Checkpointed, before+2)
	return captured
}

// resumesFrom checks that a coordinator took up a job no earlier than a round, and that
// there were rounds left to do.
func resumesFrom(t *testing.T, fit *testbed.Process, round int) {
	t.Helper()
	if resumed := fit.Await(cluster.Resumed, 1).Round; resumed < round-1 {
		t.Fatalf("resumed at round %d, though round %d had been saved", resumed, round)
	}
	fit.Await(cluster.RoundDone, 10)
}

func expectLog(t *testing.T, p *testbed.Process, phrases ...string) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(p.Stderr()), "\n")
	for _, phrase := range phrases {
		if last := lines[len(lines)-1]; !strings.Contains(last, phrase) {
			t.Errorf("the last line logged lacks %q: %s", phrase, last)
		}
	}
}
