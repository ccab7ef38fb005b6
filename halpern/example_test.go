package halpern_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/problems/prox"
)

// Find the saddle point of (z − 1)(w − 2), around which gradient descent-ascent spirals outwards.
func ExampleSaddle() {
	method := &halpern.Popov{
		G: halpern.Saddle(1, func(gradZ, gradW, z, w []float64) {
			gradZ[0], gradW[0] = w[0]-2, z[0]-1
		}),
		Start: []float64{0, 0},
	}
	result, err := halpern.Solve(context.Background(), method, halpern.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.3f\n", result.Status, result.Point)
	// Output: optimal at [1.000 2.000]
}

// Minimise a linear cost over a disc, with the published schedule and with the default.
func ExampleDouglasRachford() {
	method := &halpern.DouglasRachford{
		A:     prox.Ball{Radius: 1}.Prox,
		B:     prox.Linear{Cost: []float64{3, -4}}.Prox,
		Start: []float64{1, 0},
	}
	for _, schedule := range []halpern.Schedule{halpern.Anchored, halpern.Auto} {
		result, err := halpern.Solve(context.Background(), method, halpern.Settings{Schedule: schedule, MaxIterations: 1000})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v: %v at %.2f\n", schedule, result.Status, result.Point)
	}
	// Output:
	// anchored: max_iterations at [-0.60 0.80]
	// auto: optimal at [-0.60 0.80]
}

// Project a point onto the probabilities that are each at most a half.
func ExampleThreeOperator() {
	target := []float64{0.9, 0.3, 0.1}
	method := &halpern.ThreeOperator{
		A: prox.Box{Lower: []float64{0, 0, 0}, Upper: []float64{0.5, 0.5, 0.5}}.Prox,
		B: prox.Simplex{Total: 1}.Prox,
		C: func(dst, x []float64) {
			for i := range dst {
				dst[i] = x[i] - target[i]
			}
		},
		Start: make([]float64, 3),
	}
	result, err := halpern.Solve(context.Background(), method, halpern.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.3f\n", result.Status, result.Point)
	// Output: optimal at [0.500 0.350 0.150]
}

// Solve a zero-sum game in which z pays w three on a match of heads, and one on a match of tails.
func ExamplePDHG() {
	payoff := func(dst, x []float64) { dst[0], dst[1] = 3*x[0], x[1] }
	method := &halpern.PDHG{
		F: prox.Simplex{Total: 1}.Prox, StartZ: []float64{1, 0},
		G: prox.Simplex{Total: 1}.Prox, StartW: []float64{1, 0},
		K: payoff, KT: payoff,
	}
	result, err := halpern.Solve(context.Background(), method, halpern.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	z, w := method.Split(result.Point)
	fmt.Printf("%v at %.3f and %.3f\n", result.Status, z, w)
	// Output: optimal at [0.250 0.750] and [0.250 0.750]
}
