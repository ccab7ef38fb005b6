package fit

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

var writeFixtures = flag.Bool("fixtures", false, "write the checkpoint fixtures that are missing")

// scenario is a fit that passes through one kind of state.
type scenario struct {
	name           string
	options        glm.Options
	settings       consensus.Settings
	rows, features int
	large          bool // too large to keep as a fixture
}

var scenarios = []scenario{
	{name: "hessian", options: glm.Options{Loss: glm.Logistic, L1: 0.01, BalanceClasses: true}, rows: 80, features: 6},
	{name: "barrier", options: glm.Options{Loss: glm.Quantile, L1: 0.01}, rows: 80, features: 6},
	{name: "diagonal", options: glm.Options{Loss: glm.Hinge, L2: 0.1}, settings: consensus.Settings{Schedule: halpern.Plain}, rows: 80, features: 6},
	{name: "path", options: glm.Options{Loss: glm.Poisson, Path: 3, Folds: 2}, rows: 80, features: 6},
	{name: "extrapolated", options: glm.Options{Loss: glm.Logistic, L2: 1}, rows: 40, features: 2000, large: true},
	{name: "focused", options: glm.Options{L1: 0.2}, rows: 40, features: 2000, large: true},
	{name: "secant", options: glm.Options{Loss: glm.Logistic, L2: 0.1}, rows: 1100, features: 1000, large: true},
}

func (s scenario) job() (table, source.Memory, Request) {
	data := makeTable(rand.New(rand.NewPCG(1, 1)), s.options.Loss, s.rows, s.features, 0.02+10/float64(s.features))
	return data, source.Memory{"data": data.libsvm()}, Request{Model: s.options, Solver: s.settings}
}

// interrupt stops a fit before one of its exchanges, and returns its model and its state.
func interrupt(t *testing.T, files source.Memory, request Request, before int) (*glm.Model, []byte) {
	t.Helper()
	c := newCluster(t, files, request, 3)
	var state []byte
	c.Before = func(exchanges int) (err error) {
		if exchanges < before {
			return nil
		}
		state, err = c.Capture()
		return errors.Join(err, cluster.ErrInterrupted)
	}
	return fitOn(t, c, request), state
}

func resume(t *testing.T, files source.Memory, request Request, state []byte) *glm.Model {
	t.Helper()
	c := newCluster(t, files, request, 3)
	c.State = state
	return fitOn(t, c, request)
}

func TestAFitResumesFromAnyRound(t *testing.T) {
	const loading = 3 // exchanges, at most
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			data, files, request := s.job()
			want := optimum(t, files, request, 3)
			for round := 1; round < want.Rounds-1; round += 1 + want.Rounds/seeds(12) {
				stopped, state := interrupt(t, files, request, loading+round)
				if stopped.Status != consensus.Interrupted {
					t.Fatalf("round %d: status %s", round, stopped.Status)
				}
				if !s.options.BalanceClasses {
					sameObjective(t, "the interrupted model", stopped.Objective, data.objective(stopped))
				}
				resumed := resume(t, files, request, state)
				sameObjective(t, "resumed", resumed.Objective, want.Objective)
				if resumed.Status != consensus.Optimal || resumed.Rounds <= stopped.Rounds || len(resumed.Path) != len(want.Path) {
					t.Errorf("round %d: %s after %d rounds, with %d points", round, resumed.Status, resumed.Rounds, len(resumed.Path))
				}
				if cv := want.CrossValidation; cv != nil && !floats.EqualApprox(resumed.CrossValidation.MeanLoss, cv.MeanLoss, 1e-3) {
					t.Errorf("round %d: held-out losses %v, want %v", round, resumed.CrossValidation.MeanLoss, cv.MeanLoss)
				}
			}
		})
	}
}

func TestAReplicaCanAnswerAnyRound(t *testing.T) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			_, files, request := s.job()
			want := optimum(t, files, request, 3)
			for round := 1; round < want.Rounds+2; round += 1 + want.Rounds/seeds(12) {
				c := newCluster(t, files, request, 3)
				c.Before = func(exchanges int) error {
					if exchanges == round {
						c.Forget()
					}
					return nil
				}
				got := fitOn(t, c, request)
				if sameObjective(t, "after failover", got.Objective, want.Objective); got.Status != consensus.Optimal {
					t.Errorf("round %d: status %s", round, got.Status)
				}
			}
		})
	}
}

func TestSavedCheckpointsStillResume(t *testing.T) {
	for _, s := range scenarios {
		if s.large {
			continue
		}
		_, files, request := s.job()
		want, path := optimum(t, files, request, 3), filepath.Join("testdata", "state-1-"+s.name+".msgpack")
		if _, err := os.Stat(path); err != nil && *writeFixtures {
			_, state := interrupt(t, files, request, 2+want.Rounds*2/3)
			if err := os.WriteFile(path, state, 0o644); err != nil {
				t.Fatal(err)
			}
		}
		first := 0
		request.Solver.Observe = func(p consensus.Progress) {
			if first == 0 {
				first = p.Round
			}
		}
		got := resume(t, files, request, readFile(t, path))
		if sameObjective(t, s.name, got.Objective, want.Objective); got.Status != consensus.Optimal || first < 2 {
			t.Errorf("%s: status %s, resumed at round %d", s.name, got.Status, first)
		}
	}
}

// The first release wrote these checkpoints. Never regenerate them.
func TestAReleasedPathResumesWhereItNowGoesOtherwise(t *testing.T) {
	for _, c := range []struct {
		state, data string
		options     glm.Options
		maxRounds   int
		points      int
		objective   float64
	}{
		// It was among the folds, past the limit of one problem. The path now goes beyond its five points.
		{"extended", "path-end.csv", glm.Options{Loss: glm.Poisson, Path: 5, Folds: 2}, 40, 9, 1.158713},
		// Two free columns are nearly collinear, and one is now replaced.
		{"collinear", "near-twins.csv", glm.Options{Loss: glm.Logistic, Path: 4, Folds: 2, PenaltyFactors: map[string]float64{"a": 0, "b": 0}}, 0, 4, 0.514662},
	} {
		request := Request{Data: dataset.Options{Label: "y"}, Model: c.options, Solver: consensus.Settings{MaxRounds: c.maxRounds}}
		got := resume(t, faultFile(t, c.data), request, readFile(t, "testdata/state-1-"+c.state+".msgpack"))
		if got.Status != consensus.Optimal || len(got.Path) != c.points || math.Abs(got.Objective-c.objective) > 2e-6 {
			t.Errorf("%s: %s at %.7g, on a path of %d", c.state, got.Status, got.Objective, len(got.Path))
		}
	}
}

func TestANewerCheckpointIsRefused(t *testing.T) {
	_, files, request := scenarios[0].job()
	c := newCluster(t, files, request, 3)
	var err error
	if c.State, err = wire.Marshal(state{Format: stateFormat + 1}); err != nil {
		t.Fatal(err)
	}
	if _, err := Run(c, request); err == nil || !strings.Contains(err.Error(), "newer version") {
		t.Errorf("got %v, want a refusal", err)
	}
}

func TestTheRoundLimitLeavesTheBestModel(t *testing.T) {
	data, files, request := scenarios[1].job()
	request.Solver.MaxRounds = 4
	model := fitOn(t, newCluster(t, files, request, 3), request)
	if sameObjective(t, "the model", model.Objective, data.objective(model)); model.Status != consensus.MaxRounds || model.Rounds != 4 {
		t.Errorf("status %s after %d rounds", model.Status, model.Rounds)
	}
}
