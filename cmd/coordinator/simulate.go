package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/ui/display"
)

func newSimulateCommand() *cobra.Command {
	var flags simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate [DATA...]",
		Short: "Run a fit on a simulated cluster, to see what it would take and that it survives faults",
		Long: `Simulate runs the real coordinator, workers and fit on a virtual clock and network.
It first says what the fit takes without faults. It then runs it once for each seed under
that seed's faults, and checks that it stays safe and ends at the same optimum.
Without DATA, each seed also makes up a small problem.
An SMPS core file, or MPS files with --shared, are solved as a program in blocks instead.`,
		Example: `  coordinator simulate --runs 200
  coordinator simulate --seed 17 --trace
  coordinator simulate churn.csv --label churned --loss logistic --l2 0.01 --message-loss 0.2 --worker-crashes 3
  coordinator simulate big.csv --label y --runs 0 --workers 64 --latency 25ms --bandwidth 100Mbit`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := flags.resolve(cmd, args); err != nil {
				return err
			}
			report, err := flags.simulate(cmd.Context())
			if err != nil {
				return err
			}
			if flags.asJSON {
				err = printJSON(cmd.OutOrStdout(), report)
			} else {
				err = printSimulation(cmd.OutOrStdout(), report, flags.simulation)
			}
			switch {
			case err != nil:
				return err
			case report.Failed > 0:
				return fmt.Errorf("%d of %s failed; to watch one, repeat the command with --seed %d --runs 1 --trace",
					report.Failed, display.Count(report.Runs, "run"), report.FailedSeeds[0])
			case report.WithoutOptimum > 0 || !report.Forecast.Optimal:
				return config.ErrNotOptimal
			}
			return nil
		},
	}
	flags.addTo(cmd)
	return cmd
}
