package consensus_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/problems/glm"
)

// methodCase is a strategy with a loss that it suits, and the rounds that it may take.
type methodCase struct {
	strategy consensus.Strategy
	loss     glm.Loss
	rounds   int
}

var methodCases = []methodCase{
	{consensus.Strategy{Method: consensus.Newton, Dense: true}, glm.Logistic, 8},
	{consensus.Strategy{Method: consensus.LBFGS}, glm.Logistic, 30},
	{consensus.Strategy{Method: consensus.Barrier, Dense: true}, glm.Hinge, 30},
	{consensus.Strategy{Method: consensus.ADMM, Dense: true}, glm.Logistic, 30},
	{consensus.Strategy{Method: consensus.ADMM, Dense: true}, glm.Huber, 30},
	{consensus.Strategy{Method: consensus.ADMM}, glm.Logistic, 100},
	{consensus.Strategy{Method: consensus.ADMM}, glm.Hinge, 500},
	{consensus.Strategy{Method: consensus.ADMM, Extrapolated: true}, glm.Logistic, 50},
}

func eachMethod(t *testing.T, test func(*testing.T, methodCase)) {
	for _, c := range methodCases {
		t.Run(fmt.Sprintf("%+v/%s", c.strategy, c.loss), func(t *testing.T) { test(t, c) })
	}
}

// solve iterates until duality proves the best point optimal.
func (c methodCase) solve(t *testing.T, s *workers, limit int) (*consensus.Iteration, consensus.Work) {
	t.Helper()
	it, link := newIteration(c.strategy), &cluster.Link{Cluster: s.cluster, Limit: limit}
	var work consensus.Work
	for bound := 0.0; !it.Evaluated || it.Objective-bound > 1e-5*it.Objective; {
		evidence, err := it.Step(link, s.Penalty)
		if err != nil {
			t.Fatalf("%v, at %.9g with the bound %.9g", err, it.Objective, bound)
		}
		work.Record(evidence, link.Rounds)
		proved, _ := s.LowerBound(evidence.Cut.Constant, evidence.Cut.Slope, it.Best, 1)
		if bound = max(bound, proved); bound > it.Objective*(1+1e-12) {
			t.Fatalf("a cut gives the bound %.12g, above the objective %.12g", bound, it.Objective)
		}
	}
	return it, work
}

func TestEachMethodRunsAndReachesTheOptimum(t *testing.T) {
	eachMethod(t, func(t *testing.T, c methodCase) {
		_, work := c.solve(t, newWorkers(makeShards(), c.loss), c.rounds)
		if work.Methods[c.strategy.Method] != work.Rounds {
			t.Errorf("the rounds went to %v", work.Methods)
		}
		pure := c.strategy.Method == consensus.ADMM && !c.strategy.Extrapolated
		if pure && 3*work.AnchoredSteps < work.Rounds || c.strategy.Method != consensus.ADMM && work.AnchoredSteps > 0 {
			t.Errorf("%d of %d rounds took an anchored step", work.AnchoredSteps, work.Rounds)
		}
	})
}

func TestARepeatedRequestTakesNoSecondStep(t *testing.T) {
	eachMethod(t, func(t *testing.T, c methodCase) {
		once, _ := c.solve(t, newWorkers(makeShards(), c.loss), c.rounds)
		s := newWorkers(makeShards(), c.loss)
		s.repeat = true
		if twice, _ := c.solve(t, s, c.rounds); !slices.Equal(twice.Best, once.Best) {
			t.Errorf("got %v, and %v without repeats", twice.Best, once.Best)
		}
	})
}

func TestALostOrStaleShareRestartsTheEpoch(t *testing.T) {
	eachMethod(t, func(t *testing.T, c methodCase) {
		want, _ := c.solve(t, newWorkers(makeShards(), c.loss), c.rounds)
		for round := 1; round < 8; round++ {
			s := newWorkers(makeShards(), c.loss)
			owner := s.shares[1]
			s.cluster.Before = func(exchanges int) error {
				if s.shares[1] = owner; exchanges == round || exchanges == round+1 {
					s.shares[1] = s.functions[1].Share() // a replica, and then another
				}
				return nil
			}
			if got, _ := c.solve(t, s, 2*c.rounds); math.Abs(got.Objective/want.Objective-1) > 1e-5 {
				t.Errorf("lost in round %d: objective %.9g, want %.9g", round, got.Objective, want.Objective)
			}
		}
	})
}
