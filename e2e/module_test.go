//go:build unix

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/testkit/testbed"
)

// TestAProblemOfOnesOwnRunsFromAnotherModule builds the depot example where nothing under
// internal/ can be imported, and solves it with a worker for each region.
func TestAProblemOfOnesOwnRunsFromAnotherModule(t *testing.T) {
	t.Parallel()
	root, err := filepath.Abs("..")
	testbed.Must(t, err)
	module := t.TempDir()
	testbed.Must(t, os.CopyFS(module, os.DirFS(filepath.Join(root, "examples", "depot"))))
	const kedge = "github.com/kedge/kedge"
	requirements := strings.Replace(readPage(t, "go.mod"), kedge, "example.com/depot", 1)
	testbed.WriteFile(t, filepath.Join(module, "go.mod"), fmt.Appendf(nil, "%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", requirements, kedge, root))
	testbed.WriteFile(t, filepath.Join(module, "go.sum"), []byte(readPage(t, "go.sum")))

	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = module
		return cmd
	}
	run := func(program string, args ...string) string {
		output, err := command(program, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s %v: %v\n%s", program, args, err, output)
		}
		return string(output)
	}
	run("go", "build", "-o", "depot", ".")

	// A search over the edge of the allowed disc finds the same site.
	const want = "optimal: site [30.17 31.02], distance 10489.1\n"
	if got := run("./depot", "solve", "regions"); got != want {
		t.Errorf("in one process: %q, want %q", got, want)
	}
	if got := run("./depot", "simulate", "regions"); !strings.HasPrefix(got, "0 of 20 runs failed") {
		t.Errorf("simulated: %q", got)
	}

	broker := testbed.Start(t, "")
	url, idle := "nats://"+broker.Address, broker.Server().NumSubscriptions()
	for i, region := range []string{"coast", "hills", "valley"} {
		testbed.Must(t, os.Mkdir(filepath.Join(module, region), 0o700))
		testbed.Must(t, os.Rename(filepath.Join(module, "regions", region+".txt"), filepath.Join(module, region, "customers.txt")))
		worker := command("./depot", "work", region, url)
		testbed.Must(t, worker.Start())
		t.Cleanup(func() { _ = worker.Wait() }) // it is killed when the test ends
		testbed.Await(t, "a worker", func() bool { return broker.Server().NumClients() > i && broker.Server().NumSubscriptions() > idle })
	}
	if got := run("./depot", "solve", "*.txt", url); got != want {
		t.Errorf("on three workers: %q, want %q", got, want)
	}
}
