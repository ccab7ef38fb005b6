package qp_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/problems/qp"
)

// A workshop divides its wood and labour between chairs and tables. The duals say what one
// more unit of each would earn.
func ExampleSolve() {
	unlimited := math.Inf(1)
	program := &qp.Program{
		Maximize: true,
		Variables: []qp.Variable{
			{Name: "chairs", Cost: 45, Upper: unlimited},
			{Name: "tables", Cost: 80, Upper: unlimited},
		},
		Constraints: []qp.Constraint{
			{Name: "wood", Lower: -unlimited, Upper: 400},
			{Name: "labour", Lower: -unlimited, Upper: 450},
		},
		A: []qp.Entry{
			{Row: 0, Column: 0, Value: 5}, {Row: 0, Column: 1, Value: 20},
			{Row: 1, Column: 0, Value: 10}, {Row: 1, Column: 1, Value: 15},
		},
	}
	solution, err := qp.Solve(context.Background(), program, halpern.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: profit %.2f from %.2f, duals %.2f\n", solution.Status, solution.Objective, solution.X, solution.Duals)
	// Output: optimal: profit 2200.00 from [24.00 14.00], duals [1.00 4.00]
}
