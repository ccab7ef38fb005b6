package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// A relay counts every byte on the coordinator's connections.
func TestMoreWorkersAddLittleToTheCoordinatorsTraffic(t *testing.T) {
	data := t.TempDir()
	testbed.WriteTable(t, filepath.Join(data, "dense.csv"), 1, 6000, 300)
	testbed.WriteSparse(t, filepath.Join(data, "sparse.svm"), 10_000, 200_000)
	fits := [][]string{
		{"dense.csv", "--label", "y", "--loss", "logistic", "--l2", "0.01"},
		{"sparse.svm", "--loss", "logistic", "--l2", "0.001", "--no-standardize"},
	}
	c, broker := testbed.Cluster{T: t, Bin: binDir}, testbed.Start(t, "")
	link, started := testbed.NewProxy(t, broker.Address, 0), 0
	var optima [2]testbed.Model
	var bytes [2][]int64
	for _, workers := range []int{4, 16} {
		for ; started < workers; started++ {
			c.Worker(fmt.Sprint("w", started), broker.Address, data)
		}
		for i, fit := range fits {
			before, n := link.Relayed(), strconv.Itoa(workers)
			p := c.Fit(slices.Concat(fit, []string{"--nats", link.Address(), "--workers", n, "--shards", n})...)
			if workers == 4 {
				optima[i] = p.Model(0)
			}
			p.Reaches(optima[i])
			bytes[i] = append(bytes[i], link.Relayed()-before)
		}
	}
	for i, fit := range fits {
		few, many := bytes[i][0], bytes[i][1]
		if t.Logf("%s: %d bytes with 4 workers, and %d with 16", fit[0], few, many); 2*many > 3*few {
			t.Errorf("%s: the traffic grew %.2f times, want at most 1.5", fit[0], float64(many)/float64(few))
		}
	}
}

// The release's users.conf is today's without the subjects between workers.
func TestWorkersAddUpWhereTheBrokerLetsThem(t *testing.T) {
	t.Parallel()
	data, users := t.TempDir(), leastPrivilege(t)
	testbed.WriteTable(t, filepath.Join(data, "table.csv"), 1, 2000, 100)
	model := []string{"--label", "y", "--loss", "logistic", "--l2", "0.01", "--shards", "8"}
	c := testbed.Cluster{T: t, Bin: binDir}
	local := c.Fit(append(model, data)...).Model(0)
	for warnings, conf := range []string{users, strings.ReplaceAll(users, `"kedge.workers.*.`, `# "`)} {
		broker := testbed.Start(t, conf)
		for i := range 4 {
			c.With(asWorker...).Worker(fmt.Sprint("w", i), broker.Address, data)
		}
		fit := c.With(asCoordinator...).Fit(append(model, "table.csv", "--nats", broker.Address, "--workers", "4")...)
		if got := fit.Model(0); got != local || len(fit.Logged(cluster.SumsDirect)) != warnings {
			t.Errorf("got %+v, and %+v in one process; want %d warnings in:\n%s", got, local, warnings, fit.Stderr())
		}
	}
}
