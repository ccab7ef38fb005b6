package kedge_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/prox"
)

// deviation is weight·|x − at|. The sum of several is least at their median.
type deviation struct{ at, weight float64 }

func (d deviation) Value(x []float64) float64 { return d.weight * math.Abs(x[0]-d.at) }

func (d deviation) Prox(dst, point []float64, step float64) {
	dst[0] = max(point[0]-step*d.weight, min(d.at, point[0]+step*d.weight))
}

func median(weight float64) consensus.Problem {
	return consensus.Problem{Name: "median", Dimension: 1, Load: func(file io.Reader) (consensus.Function, error) {
		d := deviation{weight: weight}
		if _, err := fmt.Fscan(file, &d.at); err != nil {
			return nil, errors.New("not a number")
		}
		return d, nil
	}}
}

func folderOf(t *testing.T, contents ...string) []string {
	t.Helper()
	folder := t.TempDir()
	for i, content := range contents {
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprint("part", i)), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return []string{folder}
}

func TestSolveFindsTheOptimumAtAnyScale(t *testing.T) {
	data := folderOf(t, "1", "2", "7", "30", "100")
	for _, weight := range []float64{1e-6, 1, 1e6} {
		for _, c := range []struct {
			regularizer consensus.Function
			want        float64
		}{{nil, 127}, {prox.Box{Lower: []float64{20}, Upper: []float64{50}}, 140}} {
			problem := median(weight)
			problem.Regularizer = c.regularizer
			result, err := kedge.Solve(t.Context(), problem, kedge.Job{Data: data})
			if err != nil {
				t.Fatal(err)
			}
			if result.Status != consensus.Optimal || math.Abs(result.Objective/weight/c.want-1) > 1e-6 {
				t.Errorf("weight %g: got %+v, want the objective %g", weight, result, c.want*weight)
			}
		}
	}
}

func TestAStoppedJobResumes(t *testing.T) {
	job := kedge.Job{Data: folderOf(t, "1", "2", "700", "3000", "10000"), Name: "median", StateDir: t.TempDir()}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var rounds []int
	job.Settings.Observe = func(p consensus.Progress) {
		if rounds = append(rounds, p.Round); p.Round == 4 {
			stop()
		}
	}
	stopped, err := kedge.Solve(ctx, median(1), job)
	if err != nil || stopped.Status != consensus.Interrupted {
		t.Fatalf("got %+v and %v, want an interrupted result", stopped, err)
	}
	rounds = nil
	resumed, err := kedge.Solve(t.Context(), median(1), job)
	if err != nil || resumed.Status != consensus.Optimal || rounds[0] != stopped.Rounds+1 || math.Abs(resumed.Point[0]-700) > 0.1 {
		t.Errorf("got %+v and %v, in rounds %v", resumed, err, rounds)
	}
}

func TestSimulatedFaultsDoNotChangeTheOptimum(t *testing.T) {
	failures, err := kedge.Simulate(t.Context(), median(1), kedge.Simulation{Data: folderOf(t, "1", "5", "7"), Runs: 20})
	if err != nil || len(failures) > 0 {
		t.Errorf("failures %v, error %v", failures, err)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for want, attempt := range map[string]struct {
		problem consensus.Problem
		data    []string
	}{
		"part1: not a number":      {median(1), folderOf(t, "1", "one")},
		"not finite":               {median(math.Inf(1)), folderOf(t, "1")},
		"name its files":           {median(1), nil},
		"Name, Dimension and Load": {consensus.Problem{}, folderOf(t, "1")},
	} {
		if _, err := kedge.Solve(t.Context(), attempt.problem, kedge.Job{Data: attempt.data}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error that says %q", err, want)
		}
	}
}

func TestABrokerPrintsNoSecret(t *testing.T) {
	job := kedge.Job{Broker: kedge.Broker{URL: "nats://u:secret@127.0.0.1:1", Token: "secret"}}
	if printed := fmt.Sprintf("%v %+v", job, job); strings.Contains(printed, "secret") {
		t.Errorf("printed %s", printed)
	}
}
