//go:build unix

package network

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

func build(b testing.TB) (bin string) {
	b.Helper()
	bin = b.TempDir()
	if output, err := exec.Command("go", "build", "-o", bin, "../../cmd/...").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	return bin
}

// BenchmarkDelay times the whole command, with the coordinator and each of four workers
// 50 ms from the broker in each direction. A round thus takes at least 200 ms.
func BenchmarkDelay(b *testing.B) {
	root := os.Getenv("KEDGE_TESTDATA")
	if root == "" {
		b.Skip("set KEDGE_TESTDATA to a folder that has data/libsvm/a9a")
	}
	bin, data := build(b), filepath.Join(root, "data", "libsvm")
	for _, penalty := range []string{"--l1=0.001", "--l2=0.0001"} {
		b.Run(penalty[2:], func(b *testing.B) {
			c := testbed.Cluster{T: b, Bin: bin}
			optimum := c.Fit(filepath.Join(data, "a9a"), "--loss=logistic", "--no-standardize", penalty).Model(0)
			link := testbed.NewProxy(b, testbed.Start(b, "").Address, 50*time.Millisecond).Address()
			for i := range 4 {
				c.Worker(fmt.Sprint("w", i), link, data).Await("ready for jobs", 1)
			}
			var model testbed.Model
			for b.Loop() {
				model = c.Fit("a9a", "--loss=logistic", "--no-standardize", penalty, "--nats", link, "--workers=4", "--shards=4").Reaches(optimum)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "seconds")
			b.ReportMetric(float64(model.Rounds), "rounds")
		})
	}
}

// scene is a named job in mid-fit on two workers that are replicas of each other.
type scene struct {
	broker      *testbed.Broker
	worker, fit *testbed.Process
	startFit    func() *testbed.Process
}

// BenchmarkFault reports how much longer a fit takes with a fault than without, with
// every timeout at its default. A path under the anchored schedule and a slow link make the
// fit long enough to be disturbed.
func BenchmarkFault(b *testing.B) {
	bin, data := build(b), b.TempDir()
	testbed.WriteTable(b, filepath.Join(data, "table.csv"), 1, 5000, 20)
	for _, fault := range []struct {
		name  string
		cause func(*scene)
	}{
		{"killed worker", func(s *scene) { s.worker.Kill() }},
		{"frozen worker", func(s *scene) { s.worker.Signal(syscall.SIGSTOP) }},
		{"killed coordinator, run again", func(s *scene) { s.fit.Kill(); s.fit = s.startFit() }},
		{"killed coordinator, standby", func(s *scene) {
			standby := s.startFit()
			standby.Await(cluster.Standby, 1)
			s.fit.Kill()
			s.fit = standby
		}},
		{"broker down for a second", func(s *scene) { s.broker.Stop(); time.Sleep(time.Second); s.broker.Start() }},
	} {
		b.Run(fault.name, func(b *testing.B) {
			c := testbed.Cluster{T: b, Bin: bin}
			var cost time.Duration
			for b.Loop() {
				cost += timeFit(c, data, fault.cause) - timeFit(c, data, func(*scene) {})
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(cost.Seconds()/float64(b.N), "added-seconds")
		})
	}
}

func timeFit(c testbed.Cluster, data string, cause func(*scene)) time.Duration {
	model := []string{"--label=y", "--loss=logistic", "--l2=0.01", "--l1=0.001"}
	optimum := c.Fit(append(model, data, "--tol=1e-9")...).Model(0)
	s := scene{broker: testbed.Start(c.T, testbed.JetStream)}
	defer s.broker.Stop()
	for _, name := range []string{"a", "b"} {
		s.worker = c.Worker(name, s.broker.Address, data)
		s.worker.Await("ready for jobs", 1)
		defer s.worker.Kill()
	}
	link := testbed.NewProxy(c.T, s.broker.Address, 5*time.Millisecond).Address()
	s.startFit = func() *testbed.Process {
		return c.Fit(append(model, "table.csv", "--schedule=anchored", "--path=30", "--nats", link, "--workers=2", "--shards=2", "--job=bench")...)
	}
	start := time.Now()
	s.fit = s.startFit()
	s.fit.Await(cluster.Checkpointed, 2)
	if cause(&s); !s.fit.Running() {
		c.T.Fatal("the fit ended before the fault")
	}
	s.fit.Reaches(optimum)
	return time.Since(start)
}
