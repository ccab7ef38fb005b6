//go:build unix

package network

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/testkit/testbed"
)

// consortium is three sites that may mask, each with a third of every core reference's rows.
type consortium struct {
	testbed.Cluster
	// fits has the arguments of each reference.
	fits [][]string
}

func newConsortium(t testing.TB) consortium {
	t.Helper()
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" {
		t.Skip("set KEDGE_TESTDATA to the folder of reference data")
	}
	c, broker := consortium{Cluster: testbed.Cluster{T: t, Bin: build(t)}}, testbed.Start(t, "").Address
	folders := []string{t.TempDir(), t.TempDir(), t.TempDir()}
	for _, line := range linesOf(t, filepath.Join(root, "reference", "fits.tsv")) {
		if cells := strings.Split(line, "\t"); cells[0] == "core" {
			name, rows, header := filepath.Base(cells[1]), linesOf(t, filepath.Join(root, "data", cells[1])), 0
			if strings.Contains(cells[2], "--label") {
				header = 1
			}
			for i, folder := range folders {
				own := rows[header:][i*(len(rows)-header)/3 : (i+1)*(len(rows)-header)/3]
				testbed.WriteFile(t, filepath.Join(folder, name), []byte(strings.Join(slices.Concat(rows[:header], own), "\n")+"\n"))
			}
			c.fits = append(c.fits, append([]string{name, "--nats", broker, "--workers=3"}, strings.Fields(cells[2])...))
		}
	}
	for i, policy := range c.Policies(len(folders), "") {
		c.Run("worker", "--name", fmt.Sprint("site", i), "--nats", broker, "--data", folders[i], "--policy", policy).Await("ready for jobs", 1)
	}
	return c
}

func linesOf(t testing.TB, path string) []string {
	t.Helper()
	text, err := os.ReadFile(path)
	testbed.Must(t, err)
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
}

func TestMaskedReferences(t *testing.T) {
	c := newConsortium(t)
	for _, args := range c.fits {
		plain, masked := c.Fit(args...).Model(0), c.Fit(append(args, "--masked")...).Model(0)
		excess := math.Abs(masked.Objective/plain.Objective - 1)
		t.Logf("%s: %d rounds, and %d without masks; the objectives differ by %.1e", args[0], masked.Rounds, plain.Rounds, excess)
		if masked.Status != "optimal" || !masked.Certified || masked.Rows != plain.Rows || excess > 1e-9 || masked.Rounds > plain.Rounds+2 {
			t.Errorf("%s: %+v, and without masks %+v", args[0], masked, plain)
		}
	}
	if len(c.fits) == 0 {
		t.Error("there are no core references")
	}
}

// BenchmarkMasked gives a masked fit's time over that of a plain one, for the whole command.
// Each is the best of the runs, which take turns.
func BenchmarkMasked(b *testing.B) {
	const runs = 7
	c := newConsortium(b)
	for _, args := range c.fits {
		b.Run(args[0], func(b *testing.B) {
			best := [2]time.Duration{time.Hour, time.Hour}
			for run := range 2 * runs {
				began := time.Now()
				c.Fit(append(args, fmt.Sprint("--masked=", run%2 == 1), "--log-level=warn")...).Exits(0)
				best[run%2] = min(best[run%2], time.Since(began))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(best[0].Seconds(), "plain-seconds")
			b.ReportMetric(best[1].Seconds()/best[0].Seconds(), "ratio")
		})
	}
}
