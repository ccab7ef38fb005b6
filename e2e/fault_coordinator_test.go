//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

func TestKilledCoordinatorResumesOnlyTheSameJob(t *testing.T) {
	s, broker := storingSite(t)
	s.worker("a")
	fit := s.longFit("--job", "j", "--workers", "1")
	saved := midFitWithCheckpoint(fit)
	fit.Kill()

	otherSettings := s.longFit("--job", "j", "--l1", "0.1")
	otherSettings.Exits(2)
	expectLog(t, otherSettings, "other data or settings", "--job")
	testbed.WriteTable(t, filepath.Join(s.data, "part-1.csv"), 9, 300, 5)
	otherData := s.longFit("--job", "j", "--workers", "1")
	otherData.Exits(2)
	expectLog(t, otherData, "other data", "part-1.csv")
	writePart(t, s.data, 1)

	fit = s.longFit("--job", "j", "--workers", "1")
	resumesFrom(t, fit, saved)
	s.hurry()
	fit.Reaches(s.optimum)
	stored, err := broker.Server().Jsz(nil)
	testbed.Must(t, err)
	if stored.Messages > 1 { // the job's record
		t.Errorf("JetStream holds %d messages after the job has finished", stored.Messages)
	}
}

func TestStandbyTakesOver(t *testing.T) {
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP} {
		t.Run(name, func(t *testing.T) {
			s, _ := storingSite(t)
			s.worker("a")
			leader := s.longFit("--job", "j", "--workers", "1")
			midFit(leader)
			standby := s.longFit("--job", "j", "--workers", "1")
			standby.Await(cluster.Standby, 1)
			saved := midFitWithCheckpoint(leader)
			leader.Signal(signal)
			standby.Await(cluster.TookOver, 1)
			resumesFrom(t, standby, saved)
			if signal == syscall.SIGSTOP {
				leader.Signal(syscall.SIGCONT)
				leader.Await(cluster.Deposed, 1)
				defer leader.Reaches(s.optimum)
			}
			s.hurry()
			standby.Reaches(s.optimum)
		})
	}
}

func TestInterruptSavesTheModelAndTheState(t *testing.T) {
	s, _ := storingSite(t)
	s.worker("a")
	out := filepath.Join(t.TempDir(), "model.json")
	fit := s.longFit("--job", "j", "--workers", "1", "--out", out)
	midFit(fit)
	fit.Signal(os.Interrupt)
	if best := fit.Model(130); best.Status != "interrupted" || best.Rows != s.optimum.Rows || best.Objective < s.optimum.Objective {
		t.Errorf("the interrupted fit printed %+v", best)
	}
	s.Run("coordinator", "predict", out, s.data).Exits(0)

	resumed := s.longFit("--job", "j", "--workers", "1")
	resumesFrom(t, resumed, len(fit.Logged(cluster.RoundDone)))
	s.hurry()
	resumed.Reaches(s.optimum)
}

func TestKilledListeningCoordinatorResumesFromItsStateFolder(t *testing.T) {
	t.Parallel()
	s := newSite(t, testbed.FreeAddress(t))
	s.Worker("a", s.link.Address(), s.data)
	args := append([]string{"--listen", s.broker, "--state", t.TempDir(), "--workers", "1"}, append(slowly, siteModel...)...)
	fit := s.Fit(args...)
	saved := midFitWithCheckpoint(fit)
	fit.Kill()
	fit = s.Fit(args...)
	resumesFrom(t, fit, saved)
	s.hurry()
	fit.Reaches(s.optimum)
}
