package solver

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/usage"
)

// printedPrecision is the relative error of a number printed with six digits. Files hold
// semidefinite matrices that such rounding has made slightly indefinite.
const printedPrecision = 5e-6

// checkConvex refuses an objective whose Q is not positive semidefinite, up to printedPrecision.
func (b *block) checkConvex(ctx context.Context) error {
	k, err := b.given.findNegativeCurvature(ctx)
	if err != nil || k < 0 {
		return err
	}
	shape, matrix := "convex", "positive"
	if b.maximize {
		shape, matrix = "concave", "negative"
	}
	return usage.Errorf("the objective is non-convex: it is not %s in a direction that involves variable %s. "+
		"Check the objective's sense, and make Q %s semidefinite", shape, label(b.variables[k], k), matrix)
}

// findNegativeCurvature factors Q, scaled to a unit diagonal, and returns the variable at which
// that fails, or -1. Fixed variables cannot move, so they are left out.
func (f *form) findNegativeCurvature(ctx context.Context) (int, error) {
	root := make([]float64, f.n)
	for k := range root {
		if at, ok := slices.BinarySearch(f.curvature(k).index, int32(k)); ok {
			root[k] = math.Sqrt(f.curvature(k).value[at])
		}
	}
	var entries []Entry
	shift := slices.Repeat([]float64{rounding}, f.n)
	for k := range f.n {
		row := f.curvature(k)
		for at, l := range row.index {
			if row.value[at] == 0 || f.lower[k] == f.upper[k] || f.lower[l] == f.upper[l] {
				continue
			}
			if !(root[k] > 0) {
				return k, nil
			}
			correlation := row.value[at] / root[k] / root[l]
			entries = append(entries, Entry{k, int(l), correlation})
			shift[k] += printedPrecision * math.Abs(correlation)
		}
	}
	if len(entries) == 0 {
		return -1, nil
	}
	factor, err := ldl.Analyze(Compress(f.n, f.n, entries))
	if err != nil {
		return 0, tooLarge(err)
	}
	err = factor.Refactor(ctx, shift)
	if pivot, ok := errors.AsType[*ldl.PivotError](err); ok {
		return pivot.Row, nil
	}
	return -1, err
}

func tooLarge(err error) error {
	return usage.Errorf("the program is too large to factor: %w. Use a solver that needs no factorisation", err)
}
