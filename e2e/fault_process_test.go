//go:build unix

package e2e

import (
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/kedge/kedge/internal/testkit/testbed"
)

// A nightly job is cut off by a hang-up, and by morning a new folder is in its data's place.
func TestHangUpSavesAndFreshStartsOnTomorrowsData(t *testing.T) {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP) // or under nohup, children would ignore it too
	defer signal.Reset(syscall.SIGHUP)
	s, _ := storingSite(t)
	current, tomorrow := filepath.Join(t.TempDir(), "current"), writePart(t, t.TempDir(), 3)
	testbed.Must(t, os.Symlink(s.data, current))
	s.Worker("a", s.broker, current)
	fit := s.longFit("--job", "nightly", "--workers", "1")
	midFitWithCheckpoint(fit)
	fit.Signal(syscall.SIGHUP)
	if model := fit.Model(130); model.Rows != s.optimum.Rows {
		t.Errorf("the hang-up left %+v", model)
	}

	testbed.Must(t, os.Remove(current))
	testbed.Must(t, os.Symlink(tomorrow, current))
	s.hurry()
	refused := s.longFit("--job", "nightly", "--workers", "1")
	refused.Exits(2)
	expectLog(t, refused, "other data", "--fresh")
	s.longFit("--job", "nightly", "--workers", "1", "--fresh").Reaches(s.Fit(append([]string{tomorrow}, siteModel...)...).Model(0))
}
