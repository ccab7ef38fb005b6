package kedge_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/glm"
)

// The lasso leaves out the second feature, which says nothing of the label.
func ExampleFit() {
	data := kedge.Data{
		X: mat.NewDense(4, 2, []float64{
			-1, -1,
			-1, 1,
			1, -1,
			1, 1,
		}),
		Y: []float64{0.9, 1.1, 5, 5},
	}
	model, err := kedge.Fit(context.Background(), data, glm.Options{L1: 0.5}, consensus.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s, certified %v: %.2f + %.2f\n", model.Status, model.Certified, model.Intercepts[0], model.Coefficients[0])
	// Output: optimal, certified true: 3.00 + [1.50 0.00]
}
