package solver

import (
	"context"

	"github.com/kedge/kedge/halpern"
)

// SolveUnanchored is [Solve] with Auto's restarts and metric, but plain steps in between.
func SolveUnanchored(ctx context.Context, p *Program, settings halpern.Settings) (*Solution, error) {
	return solve(ctx, p, settings, func(ctx context.Context, m halpern.Method, s halpern.Settings) (halpern.Result, error) {
		return halpern.Solve(ctx, unanchored{m}, s)
	})
}

type unanchored struct{ halpern.Method }

func (u unanchored) Step(epoch *halpern.Epoch) error {
	epoch.Next()
	return u.Method.Step(&halpern.Epoch{Schedule: halpern.Plain})
}
