package admm_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/problems/prox"
)

// Fit one number to five by least absolute deviations: minimise ‖w‖₁ subject to
// z + wᵢ = rᵢ. The answer is their median.
func Example() {
	r := []float64{2, 3, 5, 8, 100}
	method := &admm.Method{
		// f is zero and P is a column of ones, so the argmin is a mean.
		F: admm.Block{Size: 1, Argmin: func(z, image, target []float64, _ float64) error {
			z[0] = 0
			for _, t := range target {
				z[0] += t / float64(len(target))
			}
			for i := range image {
				image[i] = z[0]
			}
			return nil
		}},
		G: admm.ProxBlock(len(r), 1, prox.L1{Weight: 1}.Prox),
		R: r,
	}
	result, err := halpern.Solve(context.Background(), method, halpern.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	z, w, _ := method.Split(result.Point)
	fmt.Printf("%v: z = %.2f, w = %.2f\n", result.Status, z, w)
	// Output: optimal: z = [5.00], w = [-3.00 -2.00 0.00 3.00 95.00]
}
