package e2e

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// circle is sites that mask with each other, and a broker. Each has a part of a table.
type circle struct {
	testbed.Cluster
	broker            string
	folders, policies []string
}

func newCircle(t *testing.T, sites int, rules string) *circle {
	t.Helper()
	c := &circle{Cluster: testbed.Cluster{T: t, Bin: binDir}, broker: testbed.Start(t, testbed.JetStream).Address}
	c.policies = c.Policies(sites, rules)
	for i := range sites {
		c.folders = append(c.folders, writePart(t, t.TempDir(), uint64(i+1)))
	}
	return c
}

func (c *circle) start(site int) *testbed.Process {
	return c.Run("worker", "--name", fmt.Sprint("site-", site), "--nats", c.broker, "--data", c.folders[site], "--policy", c.policies[site])
}

func (c *circle) startAll() (workers []*testbed.Process) {
	for site := range c.folders {
		workers = append(workers, c.start(site))
	}
	for _, worker := range workers {
		worker.Await("ready for jobs", 1)
	}
	return workers
}

func (c *circle) fit(args ...string) *testbed.Process {
	return c.Fit(slices.Concat([]string{"part-*.csv", "--nats", c.broker}, siteModel, args)...)
}

func TestSitesRefuseWhatWouldNotHideThem(t *testing.T) {
	masked := []string{"--masked", "--workers=3"}
	for want, try := range map[string]func(*testing.T, *circle) []string{
		"site-0: its policy has require-masking": func(_ *testing.T, c *circle) []string {
			c.policies[0] = c.Policies(3, "require-masking = true")[0]
			return []string{"--workers=3"}
		},
		"site-1: it cannot mask": func(t *testing.T, c *circle) []string {
			testbed.WriteFile(t, c.policies[1], nil)
			return masked
		},
		"do not list the same sites under peers": func(_ *testing.T, c *circle) []string {
			c.policies[2] = c.Policies(3, "")[2]
			return masked
		},
		"--workers 3 leaves out the site with the key": func(_ *testing.T, c *circle) []string {
			c.policies = c.Policies(4, "")
			return masked
		},
		"site-2 has no file that matches": func(t *testing.T, c *circle) []string {
			c.folders[2] = t.TempDir()
			return masked
		},
		"hold the same part-1.csv": func(t *testing.T, c *circle) []string {
			writePart(t, c.folders[1], 1)
			return masked
		},
		"needs three or more sites": func(*testing.T, *circle) []string { return []string{"--masked", "--workers=2"} },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			c := newCircle(t, 3, "")
			args := try(t, c)
			c.startAll()
			fit := c.fit(args...)
			fit.Exits(2)
			expectLog(t, fit, want)
		})
	}
}

func TestMaskedFitWaitsForALostSite(t *testing.T) {
	t.Parallel()
	c := newCircle(t, 3, "require-masking = true")
	optimum := c.Fit(slices.Concat(c.folders, siteModel)...).Model(0)
	workers, link := c.startAll(), testbed.NewProxy(t, c.broker, 25*time.Millisecond)
	start := func() *testbed.Process {
		return c.fit("--masked", "--nats", link.Address(), "--job=trial", "--schedule=anchored", "--path=100")
	}
	fit := start()
	saved := midFitWithCheckpoint(fit)
	workers[1].Kill()
	fit.Await(cluster.Waiting, 1)
	c.start(1)
	fit.Await(cluster.RoundDone, len(fit.Logged(cluster.RoundDone))+5)
	fit.Kill()

	fit = start()
	resumesFrom(t, fit, saved)
	link.SetDelay(0)
	fit.Reaches(optimum)
}

// writeWard writes rows whose sums are exact, and returns what must not be heard of them.
func writeWard(t *testing.T, folder string, rows, mean int) (secrets map[string][]byte) {
	t.Helper()
	table, deaths := []byte("id,diagnosis,dose,ward,died\n"), 0
	for i := range rows {
		died := min(i%7, 1) * min(i%3, 1)
		table, deaths = fmt.Appendf(table, "patient-%d,cholera,%d,%c,%d\n", i, mean+5-10*(i%2), 'a'+i%5, died), deaths+died
	}
	testbed.WriteFile(t, filepath.Join(folder, "ward.csv"), table)
	float := func(x int) []byte { return binary.LittleEndian.AppendUint64(nil, math.Float64bits(float64(x))) }
	field := func(name string, value int64) []byte {
		encoded, err := wire.Marshal(map[string]int64{name: value})
		testbed.Must(t, err)
		return encoded[1:]
	}
	return map[string][]byte{
		"rows": float(rows), "deaths": float(deaths), "sum of doses": float(rows * mean), "sum of squares": float(rows * (mean*mean + 25)),
		"file's size": field("Size", int64(len(table))),
	}
}

// The same jobs without --masked show that each statistic would be heard.
func TestNoSiteIsHeardAloneInAMaskedJob(t *testing.T) {
	t.Parallel()
	for _, masked := range []bool{true, false} {
		c := newCircle(t, 3, "columns = ['dose', 'ward', 'died']\nmin-cell = 5")
		var sites []map[string][]byte
		for i, rows := range []int{1238, 814, 1502} {
			sites = append(sites, writeWard(t, c.folders[i], rows, 13+4*i))
		}
		recorder, model := testbed.Record(t, c.broker), filepath.Join(t.TempDir(), "model.json")
		c.startAll()
		where := []string{"ward.csv", "--nats", c.broker, "--workers=3", fmt.Sprint("--masked=", masked)}
		c.Fit(append(where, "--label=died", "--loss=logistic", "--se=robust", "--out", model)...).Model(0)
		c.Fit(append(where, "--label=died", "--loss=logistic", "--path=5", "--cv=3")...).Model(0)
		scoring := c.Run("coordinator", slices.Concat([]string{"predict", "--json", model}, where)...)
		scoring.Exits(0)
		if !json.Valid([]byte(scoring.Stdout())) || !strings.Contains(scoring.Stdout(), "3554") {
			t.Errorf("scoring did not count all rows: %s", scoring.Stdout())
		}
		for i, secrets := range sites {
			for what, secret := range secrets {
				if heard := recorder.Heard(secret); heard == masked {
					t.Errorf("masked: %v, and site %d's %s heard: %v", masked, i, what, heard)
				}
			}
		}
		for _, name := range []string{"patient-", "diagnosis", "cholera"} {
			if recorder.Heard([]byte(name)) {
				t.Errorf("%q was heard", name)
			}
		}
	}
}
