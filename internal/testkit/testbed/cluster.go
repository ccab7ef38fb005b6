package testbed

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Cluster starts Kedge's binaries, with logs that a test can wait on.
type Cluster struct {
	T testing.TB
	// Bin is the folder of the binaries.
	Bin string
	// Variables are given to each process, as NAME=VALUE.
	Variables []string
}

// With returns a cluster whose processes have further variables.
func (c Cluster) With(variables ...string) Cluster {
	c.Variables = slices.Concat(c.Variables, variables)
	return c
}

// Run starts "coordinator" or "worker".
func (c Cluster) Run(program string, args ...string) *Process {
	c.T.Helper()
	return Run(c.T, append([]string{"KEDGE_LOG_JSON=true", "KEDGE_LOG_LEVEL=trace"}, c.Variables...), filepath.Join(c.Bin, program), args...)
}

// Worker starts a worker with one core.
func (c Cluster) Worker(name, broker, dir string) *Process {
	c.T.Helper()
	return c.Run("worker", "--name", name, "--nats", broker, "--data", dir, "--cores", "1")
}

// Policies writes a key and a policy for each of so many sites that mask with each other, and
// returns the policies' paths. Each also has the given rules.
func (c Cluster) Policies(sites int, rules string) (paths []string) {
	c.T.Helper()
	folder, peers := c.T.TempDir(), ""
	for i := range sites {
		keygen := Run(c.T, nil, filepath.Join(c.Bin, "worker"), "keygen", filepath.Join(folder, fmt.Sprint(i, ".key")))
		keygen.Exits(0)
		peers += fmt.Sprintf("%q,", strings.TrimSpace(keygen.Stdout()))
	}
	for i := range sites {
		policy := fmt.Appendf(nil, "key = '%d.key'\npeers = [%s]\n%s", i, peers, rules)
		paths = append(paths, WriteFile(c.T, filepath.Join(folder, fmt.Sprint(i, ".toml")), policy))
	}
	return paths
}

// Fit starts a fit that prints its model as JSON.
func (c Cluster) Fit(args ...string) *Process {
	c.T.Helper()
	return c.Run("coordinator", append([]string{"fit", "--json"}, args...)...)
}

// Model is the part of a fit's output that tests look at.
type Model struct {
	Status       string
	Objective    float64
	Rows, Rounds int
	Certified    bool
}

// Model waits for a fit to exit with the given code, and returns what it printed.
func (p *Process) Model(code int) (model Model) {
	p.t.Helper()
	p.Exits(code)
	Must(p.t, json.Unmarshal([]byte(p.Stdout()), &model))
	return model
}

// Reaches waits for a fit to end, and fails the test unless that is at the same optimum
// of the same rows.
func (p *Process) Reaches(want Model) Model {
	p.t.Helper()
	got := p.Model(0)
	if got.Status != "optimal" || got.Rows != want.Rows || math.Abs(got.Objective-want.Objective) > 1e-6*want.Objective {
		p.t.Fatalf("the fit ended at %+v, and the optimum is %+v", got, want)
	}
	return got
}

// WriteTable writes a synthetic CSV file whose last column, y, has two classes. Tables of
// different seeds follow the same model, with their features centred differently.
func WriteTable(t testing.TB, path string, seed uint64, rows, features int) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 0))
	var table []byte
	for j := range features {
		table = fmt.Appendf(table, "x%d,", j)
	}
	table = append(table, "y\n"...)
	for range rows {
		score := random.NormFloat64()
		for j := range features {
			x := random.NormFloat64() + float64(seed%3)/2
			score += x * math.Cos(float64(j)) / math.Sqrt(float64(features))
			table = fmt.Appendf(table, "%.3f,", x)
		}
		table = fmt.Appendf(table, "%t\n", score > 0)
	}
	WriteFile(t, path, table)
}
