// Package e2e tests the built binaries as their users run them.
package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
)

// binDir holds the coordinator and the worker, built once for all tests.
var binDir string

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) (err error) {
	if binDir, err = os.MkdirTemp("", "kedge-e2e-"); err != nil {
		return err
	}
	defer os.RemoveAll(binDir)
	if output, err := exec.Command("go", "build", "-o", binDir, "../cmd/...").CombinedOutput(); err != nil {
		return fmt.Errorf("building the binaries: %w\n%s", err, output)
	}
	m.Run()
	return nil
}
