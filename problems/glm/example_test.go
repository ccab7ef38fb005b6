package glm_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/glm"
)

// A median regression is not moved by an outlier.
func ExampleOptions() {
	data := kedge.Data{X: mat.NewDense(5, 1, []float64{1, 2, 3, 4, 5}), Y: []float64{3, 5, 700, 9, 11}}
	model, err := kedge.Fit(context.Background(), data, glm.Options{Loss: glm.Quantile, Quantile: 0.5}, consensus.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: y = %.2f + %.2f·x\n", model.Status, model.Intercepts[0], model.Coefficients[0][0])
	// Output: optimal: y = 1.00 + 2.00·x
}
