package summary

import (
	"strings"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/glm"
)

func TestPrintRanksByEffectAndEscapesNames(t *testing.T) {
	var got strings.Builder
	err := Print(&got, &glm.Model{
		Status: consensus.Optimal, Objective: 2.5, Gap: 4e-7, Certified: true, Rounds: 14, Rows: 4601, Shards: 2,
		Features: []string{"age", "unused", "in\x1bcome"}, Coefficients: [][]float64{{0.5, 0, -0.001}},
		Deviations: []float64{10, 1, 20000}, Intercepts: []float64{-1.2}, MeanLoss: 2, NullLoss: 8,
		Options: glm.Options{L1: 0.1}, Seconds: glm.Seconds{Load: 0.1, Solve: 2},
		Methods: map[consensus.Method]int{consensus.Newton: 3, consensus.ADMM: 11}, AnchoredSteps: 8, Aliased: []string{"unused"},
	})
	const want = `Optimal: the objective is proved to be within 4e-7 of the best possible.

  Data       4,601 rows and 3 features in 2 shards
  Model      squared loss, l1 = 0.1
  Objective  2.5
  Quality    RMSE 2, 75.0% of variance explained, on the training rows
  Aliased    unused
  Work       100 ms to load, 2.0 s to solve in 14 rounds
  Method     admm for 11 rounds, newton for 3 rounds; 8 anchored steps

Largest coefficients (2 of 3 are not zero):

  feature      coefficient    per s.d.
  in\x1bcome        -0.001         -20  ▪▪▪▪▪▪▪▪▪▪▪▪▪▪▪▪
  age                  0.5           5  ▪▪▪▪
  (intercept)         -1.2
`
	if err != nil || got.String() != want {
		t.Errorf("got %v and\n%s", err, &got)
	}
}

func TestEveryOtherStatusHasItsRemedy(t *testing.T) {
	for status, remedy := range map[consensus.Status]string{
		consensus.MaxRounds: "--max-rounds", consensus.TimeLimit: "--time-limit",
		consensus.Stalled: "note", consensus.NoFiniteOptimum: "--l2", consensus.Interrupted: "estimated to be within 1%",
	} {
		if verdict, advice := Verdict(&glm.Model{Status: status, Gap: 0.01}); strings.HasPrefix(verdict, "Optimal") || !strings.Contains(advice, remedy) {
			t.Errorf("%s: %s %s", status, verdict, advice)
		}
	}
}
