package consensus

import (
	"context"
	"math"
	"slices"
)

func prox(ctx context.Context, f Function, dst, point []float64, step float64) error {
	if fallible, ok := f.(ContextFunction); ok {
		return fallible.ProxContext(ctx, dst, point, step)
	}
	f.Prox(dst, point, step)
	return ctx.Err()
}

// diagonalProx is the least f(z) + ½‖z − center‖² in a diagonal metric, for an f whose proximal
// operator takes one step for all coordinates.
//
// It is solved by the alternating direction implicit iteration: Peaceman-Rachford steps that
// cycle through the metric's distinct values. Each solves for the coordinates of that value, and
// all but freezes the stiffer ones' slopes and the softer ones' values. So one cycle solves a
// separable f, and otherwise what is left does not depend on how far apart the values are.
type diagonalProx struct {
	f              Function
	center, metric []float64
}

// solve sets z to a point that f's operator returned, and reports whether that is the minimiser.
func (p diagonalProx) solve(ctx context.Context, z []float64) (solved bool, err error) {
	const (
		maxCycles = 200
		accuracy  = 1e-10
		// patience is how many cycles may fail to lower the residual before the step is halved.
		patience = 4
	)
	levels := slices.Compact(slices.Sorted(slices.Values(p.metric)))
	if len(levels) == 1 {
		return true, prox(ctx, p.f, z, slices.Clone(p.center), 1/levels[0])
	}
	x, inverse := slices.Clone(p.center), make([]float64, len(z))
	for j, m := range p.metric {
		inverse[j] = 1 / m
	}
	var history anderson
	var steps, residuals differences
	var best, bestResidual []float64
	lowest, length, failures := math.Inf(1), 1.0, 0
	for range maxCycles {
		residual, err := p.cycle(ctx, z, x, levels)
		if err != nil {
			return false, err
		}
		distance := p.squaredNorm(residual)
		if distance <= accuracy*accuracy*(p.squaredNorm(x)+p.squaredNorm(p.center)) {
			return true, nil
		}
		if best == nil || distance < lowest {
			best, bestResidual, lowest, failures = slices.Clone(x), slices.Clone(residual), distance, 0
		} else if failures++; failures == patience {
			history, steps, residuals = anderson{}, differences{}, differences{}
			x, residual, distance, length, failures = slices.Clone(best), slices.Clone(bestResidual), lowest, length/2, 0
		}
		steps.add(x, length, residual)
		residuals.add(residual, 0, nil)
		products := residuals.products(inverse)
		history.add(products)
		steps.mix(x, history.weights(products, distance))
	}
	_, err = p.cycle(ctx, z, best, levels)
	return false, err
}

// cycle returns the start less the end of one cycle. It takes the stiffest level last, whose z
// is accurate in every coordinate.
func (p diagonalProx) cycle(ctx context.Context, z, start, levels []float64) (residual []float64, err error) {
	x, point := slices.Clone(start), make([]float64, len(z))
	for _, gamma := range levels {
		for j, m := range p.metric {
			point[j] = x[j] + m*(p.center[j]-x[j])/gamma
		}
		if err := prox(ctx, p.f, z, point, 1/gamma); err != nil {
			return nil, err
		}
		for j, m := range p.metric {
			x[j] += 2 * gamma / (m + gamma) * (z[j] - x[j])
		}
	}
	return difference(start, x), nil
}

func (p diagonalProx) squaredNorm(x []float64) (sum float64) {
	for j, m := range p.metric {
		sum += m * x[j] * x[j]
	}
	return sum
}
