package blocks

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/testkit/testcluster"
	"github.com/kedge/kedge/internal/usage"
)

var large = flag.Bool("large", false, "also solve the reference programs that take seconds")

// The examples' optima, by HiGHS on their extensive forms.
const gridOptimum, yearsOptimum = 7080, 20050

func examples(t *testing.T) source.Memory {
	t.Helper()
	files := source.Memory{}
	for _, name := range []string{"grid.cor", "grid.tim", "grid.sto", "years/calm.mps", "years/usual.mps", "years/windy.mps"} {
		content, err := os.ReadFile("../../../examples/blocks/" + name)
		if err != nil {
			t.Fatal(err)
		}
		files[filepath.Base(name)] = content
	}
	return files
}

// edited returns the files with text replaced in one of them.
func edited(files source.Memory, name string, pairs ...string) source.Memory {
	files = maps.Clone(files)
	files[name] = []byte(strings.NewReplacer(pairs...).Replace(string(files[name])))
	return files
}

func newCluster(t *testing.T, r Request, data source.Catalog, pattern string, parts int) *testcluster.Cluster {
	t.Helper()
	config, err := r.Job([]string{pattern})
	if err != nil {
		t.Fatal(err)
	}
	return testcluster.New(t, Service, config.Spec, data, pattern, parts)
}

func mustReach(t *testing.T, c cluster.Cluster, r Request, optimum float64) *Result {
	t.Helper()
	result, err := Run(c, r)
	if err != nil {
		t.Fatal(err)
	}
	if result.Status != halpern.Optimal || math.Abs(result.Objective/optimum-1) > 1e-6 {
		t.Fatalf("ended %v at %v after %d rounds, want %v", result.Status, result.Objective, result.Rounds, optimum)
	}
	return result
}

func TestReferenceProgramsOnAnyNumberOfShards(t *testing.T) {
	folder := os.Getenv("KEDGE_TESTDATA")
	table, err := os.ReadFile(filepath.Join(folder, "reference", "stochastic.tsv"))
	if folder == "" || err != nil {
		t.Skip("set KEDGE_TESTDATA to the folder that holds reference/stochastic.tsv and data/")
	}
	var rounds []int
	for _, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		row := strings.Split(line, "\t")
		columns, _ := strconv.Atoi(row[4])
		optimum, err := strconv.ParseFloat(row[5], 64)
		if err != nil || columns > 10_000 && !*large {
			continue
		}
		for _, shards := range []int{1, 4, 16} {
			r := mustReach(t, newCluster(t, Request{}, source.NewLocal(nil), filepath.Join(folder, "data", row[0]), shards), Request{}, optimum)
			t.Logf("%s on %d shards: %d iterations, %d rounds, error %.1e", row[0], shards, r.Iterations, r.Rounds, math.Abs(r.Objective/optimum-1))
			if rounds = append(rounds, r.Rounds); strconv.Itoa(r.BlockCount) != row[1] || strconv.Itoa(len(r.Shared.X)) != row[2] {
				t.Errorf("%s has %d scenarios and %d shared variables", row[0], r.BlockCount, len(r.Shared.X))
			}
		}
	}
	if slices.Sort(rounds); rounds[len(rounds)/2] > 400 {
		t.Errorf("the median is over 400 rounds: %v", rounds)
	}
}

func TestAverageAndFullSolution(t *testing.T) {
	r := Request{Shared: []string{"build_*"}}
	sum := mustReach(t, newCluster(t, r, examples(t), "*.mps", 1), r, yearsOptimum)
	r.Average, r.FullSolution = true, true
	mean := mustReach(t, newCluster(t, r, examples(t), "*.mps", 1), r, yearsOptimum/3.0)
	if sum.Blocks != nil || len(mean.Blocks) != 3 || math.Abs(mean.Shared.X[1]-200) > 1e-4 {
		t.Fatalf("got %+v and %+v", sum.Outcome, mean.Outcome)
	}
	// In the calm year, solar power meets all but 10 of the day's demand, and gas at 55 the rest.
	if calm := mean.Blocks[0]; calm.Name != "calm.mps" || calm.Variables[0] != "gas_day" || math.Abs(calm.X[0]-10) > 1e-4 || math.Abs(calm.Duals[0]-55.0/3) > 1e-4 {
		t.Errorf("got %+v", calm)
	}
}

func TestInfeasibleBlocksAreNamed(t *testing.T) {
	files, shared := examples(t), Request{Shared: []string{"build_*"}}
	bound := func(files source.Memory, name, bounds string) source.Memory {
		return edited(files, name, "ENDATA", "BOUNDS\n"+bounds+"ENDATA")
	}
	const allGas = " FX b short_night 0\n FX b build_wind 0\n"
	for want, files := range map[string]source.Memory{
		"usual.mps is infeasible by itself":                                       bound(files, "usual.mps", allGas+" UP b build_gas 50\n"),
		"usual.mps is infeasible within the bounds on the shared variables":       bound(bound(files, "usual.mps", allGas), "calm.mps", " UP b build_gas 50\n"),
		`variable "build_gas" is at least 60 in calm.mps, and at most 5 in windy`: bound(bound(files, "calm.mps", " LO b build_gas 60\n"), "windy.mps", " UP b build_gas 5\n"),
		`windy.mps: variable "gas_day" has lower bound 2 above`:                   bound(files, "windy.mps", " LO b gas_day 2\n UP b gas_day 1\n"),
		"no values of the shared variables suit all of usual.mps and windy.mps": bound(
			edited(files, "windy.mps", "COLUMNS", " L permit\nCOLUMNS", "cost 25", "cost 25 permit 1"), "usual.mps", allGas),
	} {
		r, err := Run(newCluster(t, shared, files, "*.mps", 1), shared)
		if err != nil || r.Status != halpern.Infeasible || !strings.Contains(r.Conflict, want) {
			t.Errorf("got %+v and error %v, want %s", r.Outcome, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	files, shared := examples(t), Request{Shared: []string{"build_*"}}
	noTime := maps.Clone(files)
	delete(noTime, "grid.tim")
	for want, c := range map[string]struct {
		request Request
		files   source.Memory
		pattern string
	}{
		`--shared "Build_gas" matches no variable`:            {Request{Shared: []string{"build_w?nd", "Build_gas"}}, files, "*.mps"},
		"calm.mps is minimised and windy.mps is maximised":    {shared, edited(files, "windy.mps", "ROWS", "OBJSENSE MAX\nROWS"), "*.mps"},
		"usual.mps: the objective is non-convex":              {shared, edited(files, "usual.mps", "ENDATA", "QUADOBJ\n build_gas gas_day 1\nENDATA"), "*.mps"},
		`usual.mps: line 10, column 19: "thirty" is not a nu`: {shared, edited(files, "usual.mps", "30", "thirty"), "*.mps"},
		"grid.cor has no grid.tim beside it":                  {Request{}, noTime, "grid.cor"},
		"an SMPS program is solved alone":                     {Request{}, source.Memory{"a.cor": nil, "b.cor": nil}, "*.cor"},
	} {
		if _, err := Run(newCluster(t, c.request, c.files, c.pattern, 1), c.request); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSharedNamesMayHaveBracketsAndCommas(t *testing.T) {
	matches := matcher(Request{Shared: strings.Split("x[1,2], y(*,a),z?", ",")}.patterns()...)
	for name, want := range map[string]bool{"x[1,2]": true, "x1": false, "y(b/c,a)": true, "z1": true, "z": false, "az1": false} {
		if matches(name) != want {
			t.Errorf("%s: got %v", name, !want)
		}
	}
}

// replicated answers through one of two sessions. The second may also hear what the first does.
type replicated struct {
	sessions     [2]cluster.Session
	active       int
	both, repeat bool
}

func (r *replicated) Close() {}

func (r *replicated) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	for i, s := range r.sessions {
		if i == r.active && r.repeat || i != r.active && r.both {
			if _, err := s.Answer(ctx, task); err != nil {
				return nil, err
			}
		}
	}
	if task.Index > 0 {
		return r.sessions[0].Answer(ctx, task)
	}
	return r.sessions[r.active].Answer(ctx, task)
}

func replicate(t *testing.T, c *testcluster.Cluster) *replicated {
	t.Helper()
	r := &replicated{}
	for i := range r.sessions {
		var err error
		if r.sessions[i], err = c.Open(); err != nil {
			t.Fatal(err)
		}
	}
	c.Open = func() (cluster.Session, error) { return r, nil }
	return r
}

func TestARepeatedRequestTakesNoSecondStep(t *testing.T) {
	want := mustReach(t, newCluster(t, Request{}, examples(t), "grid.cor", 3), Request{}, gridOptimum)
	c := newCluster(t, Request{}, examples(t), "grid.cor", 3)
	replicate(t, c).repeat = true
	if got := mustReach(t, c, Request{}, gridOptimum); got.Rounds != want.Rounds || got.Objective != want.Objective {
		t.Errorf("got %v in %d rounds, want %v in %d", got.Objective, got.Rounds, want.Objective, want.Rounds)
	}
}

func TestAShardMayBeLostInAnyRound(t *testing.T) {
	files, full := examples(t), Request{FullSolution: true}
	want := mustReach(t, newCluster(t, full, files, "grid.cor", 3), full, gridOptimum)
	for round := want.Rounds - 1; round > 0; round -= 3 {
		c := newCluster(t, full, files, "grid.cor", 3)
		r := replicate(t, c)
		c.Before = func(done int) error { r.active = min(done/round, 1); return nil }
		got := mustReach(t, c, full, gridOptimum)
		if got.Rounds > round+3*want.Rounds || math.Abs(got.Blocks[1].X[1]-want.Blocks[1].X[1]) > 1e-4 {
			t.Errorf("lost in round %d: %d rounds, and %+v", round, got.Rounds, got.Blocks[1])
		}
	}
}

// After the first loss, the two replicas hear the same requests, but from different points.
func TestADivergedReplicaIsNoticed(t *testing.T) {
	c := newCluster(t, Request{}, examples(t), "grid.cor", 1)
	r, restarted := replicate(t, c), false
	c.Before = func(done int) error {
		if r.both = done >= 40; done == 40 || done == 60 {
			r.active = 1 - r.active
		}
		return nil
	}
	previous := Progress{}
	mustReach(t, c, Request{Observe: func(now Progress) {
		// A new run begins with a check of its own, one round after its anchor.
		restarted = restarted || now.Rounds == 63 && now.Iterations-previous.Iterations < 10
		previous = now
	}}, gridOptimum)
	if !restarted {
		t.Error("the job went on from the other replica's iterates")
	}
}

func TestUnboundedSurvivesALossInEitherRun(t *testing.T) {
	files := edited(examples(t), "windy.mps", "short_day   cost 150", "short_day cost -1")
	r := Request{Shared: []string{"build_*"}, FullSolution: true}
	for round, rounds := 1, 2; round < rounds; round++ {
		c := newCluster(t, r, files, "*.mps", 1)
		c.Before = func(done int) error {
			if done == round {
				c.Forget()
			}
			return nil
		}
		got, err := Run(c, r)
		if err != nil || got.Status != halpern.Unbounded || got.Blocks[2].Ray[2] < 0.99 {
			t.Fatalf("lost in round %d: got %+v, error %v", round, got.Outcome, err)
		}
		if round == 1 {
			rounds = got.Rounds
		}
	}
}

// interrupt stops a job in the given round, and returns its checkpoint.
func interrupt(t *testing.T, c *testcluster.Cluster, round int) (saved []byte) {
	t.Helper()
	c.Before = func(done int) (err error) {
		if done == round {
			saved, err = c.Capture()
			return errors.Join(err, cluster.ErrInterrupted)
		}
		return nil
	}
	if r, err := Run(c, Request{}); err != nil || r.Status != halpern.Interrupted {
		t.Fatalf("got %+v, error %v", r, err)
	}
	c.Before = nil
	return saved
}

func TestCheckpointsResume(t *testing.T) {
	for _, round := range []int{1, 5, 12, 13, 70} {
		for _, forget := range []bool{false, true} {
			c := newCluster(t, Request{}, examples(t), "grid.cor", 2)
			if c.State = interrupt(t, c, round); forget {
				c.Forget()
			}
			mustReach(t, c, Request{}, gridOptimum)
		}
	}
}

func TestSavedCheckpointOfFormat1(t *testing.T) {
	saved, err := os.ReadFile(fmt.Sprintf("testdata/format%d.state", stateFormat))
	if err != nil {
		t.Fatal(err)
	}
	c, first := newCluster(t, Request{}, examples(t), "grid.cor", 2), Progress{}
	c.State = saved
	mustReach(t, c, Request{Observe: func(now Progress) {
		if first.Rounds == 0 {
			first = now
		}
	}}, gridOptimum)
	// Had it not been read, the first check would come after the rounds of scaling.
	if first.Rounds != 73 || first.Iterations == 0 {
		t.Errorf("resumed at %+v", first)
	}

	c = newCluster(t, Request{}, edited(examples(t), "grid.sto", "130", "140"), "grid.cor", 2)
	c.State = saved
	if _, err := Run(c, Request{}); !usage.Is(err) || !strings.Contains(err.Error(), "has changed since the job began") {
		t.Errorf("with another stochastic file, got %v", err)
	}
}
