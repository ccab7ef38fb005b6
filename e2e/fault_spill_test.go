//go:build linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/testkit/testbed"
)

func TestAKillDuringASpillLeavesNothingBehind(t *testing.T) {
	data, temporary := filepath.Join(t.TempDir(), "large.csv"), t.TempDir()
	testbed.WriteTable(t, data, 1, 100_000, 40)
	c := testbed.Cluster{T: t, Bin: binDir}.With("TMPDIR=" + temporary)
	fit := c.Fit(append([]string{data, "--memory", "50MB", "--cv", "10"}, siteModel...)...)
	testbed.Await(t, "rows to be mapped from a file", func() bool {
		maps, _ := os.ReadFile(fmt.Sprintf("/proc/%d/maps", fit.ID()))
		return strings.Contains(string(maps), temporary) || !fit.Running()
	})
	fit.Kill()
	fit.Exits(-1) // by the signal, and not for having finished
	left, err := os.ReadDir(temporary)
	if err != nil || len(left) > 0 {
		t.Errorf("the temporary folder has %v (error %v)", left, err)
	}
}
