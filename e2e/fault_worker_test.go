//go:build unix

package e2e

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

func TestWorkersWithTheirOwnFilesMayStartFirst(t *testing.T) {
	t.Parallel()
	s := newSite(t, testbed.FreeAddress(t))
	for part, name := range map[uint64]string{1: "a", 2: "b"} {
		s.Worker(name, s.broker, writePart(t, t.TempDir(), part)).Await("waiting for the broker", 1)
	}
	for range 2 {
		s.quickFit("--listen", s.broker, "--workers", "2").Reaches(s.optimum)
	}
}

func TestKilledOrFrozenWorkerIsReplaced(t *testing.T) {
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP, "stopped": syscall.SIGTERM} {
		t.Run(name, func(t *testing.T) {
			s, _ := storingSite(t)
			victim, survivor := s.worker("victim"), s.worker("survivor")
			fit := s.longFit("--workers", "2")
			midFit(fit)
			victim.Signal(signal)
			if moved := fit.Await(cluster.ShardMoved, 1); moved.From != "victim" || moved.Worker != "survivor" {
				t.Fatalf("a shard moved from %q to %q", moved.From, moved.Worker)
			}
			switch signal {
			case syscall.SIGTERM:
				victim.Exits(0)
			case syscall.SIGSTOP:
				// It wakes with a stale request in hand, and must then carry the fit alone.
				fit.Await(cluster.WorkerLost, 1)
				victim.Signal(syscall.SIGCONT)
				fit.Await(cluster.WorkerJoined, 3)
				survivor.Kill()
			}
			s.hurry()
			fit.Reaches(s.optimum)
		})
	}
}

func TestShardWithoutAReplicaFailsTheFitWhichResumes(t *testing.T) {
	s, _ := storingSite(t)
	second := writePart(t, t.TempDir(), 2)
	s.Worker("a", s.broker, writePart(t, t.TempDir(), 1))
	b := s.Worker("b", s.broker, second)
	b.Await("ready for jobs", 1)
	fit := s.longFit("--workers", "2", "--job", "j", "--wait", "5s")
	saved := midFitWithCheckpoint(fit)
	b.Kill()
	fit.Exits(1)
	expectLog(t, fit, "part-2.csv", "resumes")
	if fit.Stdout() != "" {
		t.Errorf("a fit that lacks data printed %s", fit.Stdout())
	}

	fit = s.longFit("--workers", "2", "--job", "j")
	fit.Await(cluster.WorkerJoined, 1)
	s.Worker("elsewhere", s.broker, second)
	resumesFrom(t, fit, saved)
	s.hurry()
	fit.Reaches(s.optimum)
}

func TestChangedFileIsNoReplica(t *testing.T) {
	s, _ := storingSite(t)
	first := s.worker("first")
	fit := s.longFit("--workers", "1")
	midFit(fit)
	first.Kill()
	testbed.WriteTable(t, filepath.Join(s.data, "part-2.csv"), 9, 300, 5)
	s.worker("second")
	testbed.Await(t, "the change to be named", func() bool { return strings.Contains(fit.Stderr(), "part-2.csv has changed") })
	writePart(t, s.data, 2)
	s.hurry()
	fit.Reaches(s.optimum)
}

func TestJobsShareWorkersAndStatusShowsThem(t *testing.T) {
	s, _ := storingSite(t)
	s.worker("a")
	s.worker("b")
	const awkward = "a.* > \x1b[31m"
	long := s.longFit("--workers", "2", "--job", awkward, "--shards", "4")
	midFit(long)
	other := []string{"--label", "x0", "--drop", "y", "--l1", "0.01"}
	optimum := s.Fit(append([]string{filepath.Join(s.data, "part-1.csv")}, other...)...).Model(0)
	s.Fit(append([]string{"part-1.csv", "--nats", s.broker, "--workers", "2"}, other...)...).Reaches(optimum)

	var status cluster.Status
	testbed.Await(t, "everyone to answer", func() bool {
		query := s.Run("coordinator", "status", "--nats", s.broker, "--json", "--timeout", "300ms")
		query.Exits(0)
		testbed.Must(t, json.Unmarshal([]byte(query.Stdout()), &status))
		return len(status.Workers) == 2 && len(status.Jobs) == 1
	})
	if job := status.Jobs[0]; job.Name != awkward || len(job.Shards) != 4 || job.Shards[0].Replicas != 2 {
		t.Errorf("the job's status is %+v", job)
	}
	table := s.Run("coordinator", "status", "--nats", s.broker)
	table.Exits(0)
	if text := table.Stdout(); !strings.Contains(text, "part-2.csv") || !strings.Contains(text, `\x1b[31m`) {
		t.Errorf("status printed:\n%q", text)
	}
	s.hurry()
	long.Reaches(s.optimum)
}
