package consensus_test

import (
	"context"
	"fmt"
	"io"
	"log"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/prox"
)

// wish is half the squared distance from one department's preferred split of a budget.
type wish [3]float64

func (w wish) Value(x []float64) (sum float64) {
	for j := range w {
		sum += (x[j] - w[j]) * (x[j] - w[j]) / 2
	}
	return sum
}

func (w wish) Prox(dst, point []float64, step float64) {
	for j := range w {
		dst[j] = (point[j] + step*w[j]) / (1 + step)
	}
}

// The split of a budget that is closest to what each department's file asks for.
func ExampleProblem() {
	budget := consensus.Problem{
		Name:      "budget",
		Dimension: 3,
		Load: func(file io.Reader) (consensus.Function, error) {
			var w wish
			_, err := fmt.Fscan(file, &w[0], &w[1], &w[2])
			return w, err
		},
		Regularizer: prox.Simplex{Total: 1},
	}
	result, err := kedge.Solve(context.Background(), budget, kedge.Job{Data: []string{"testdata"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.2f\n", result.Status, result.Point)
	// Output: optimal: [0.60 0.40 0.00]
}
