package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/usage"
)

// addSolverFlags defines the flags that control the iteration.
func addSolverFlags(cmd *cobra.Command, solver *consensus.Settings) {
	config.Section(cmd, "Solver", func(f *pflag.FlagSet) {
		f.StringVar((*string)(&solver.Method), "method", string(consensus.Auto), "the method's `NAME`: auto for the fastest, admm, newton, barrier or lbfgs")
		f.TextVar(&solver.Schedule, "schedule", halpern.Auto, "the ADMM's schedule, by `NAME`: auto, plain, anchored, anchored-varying or reflected")
		f.Float64Var(&solver.Tolerance, "tol", consensus.DefaultTolerance, "optimal means an objective within `X` of the best, relatively")
		f.IntVar(&solver.MaxRounds, "max-rounds", consensus.DefaultMaxRounds, "stop after `N` exchanges with the workers, for each penalty")
	})
	config.Choices(cmd, "method", "auto", "admm", "newton", "barrier", "lbfgs")
	config.Choices(cmd, "schedule", "auto", "plain", "anchored", "anchored-varying", "reflected")
}

// checkSolverFlags refuses the zeros that the Go API would take for defaults.
func checkSolverFlags(solver consensus.Settings) error {
	switch {
	case solver.Tolerance == 0:
		return usage.Errorf("--tol is 0: give a positive number, such as 1e-9")
	case solver.MaxRounds == 0:
		return usage.Errorf("--max-rounds is 0: give a positive number")
	}
	return nil
}
