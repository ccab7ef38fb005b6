package main

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster/sim"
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
Without DATA, each seed also makes up a small problem.`,
		Example: `  coordinator simulate --runs 200
  coordinator simulate --seed 17 --trace
  coordinator simulate churn.csv --label churned --loss logistic --l2 0.01 --message-loss 0.2 --worker-crashes 3
  coordinator simulate big.csv --label y --runs 0 --workers 64 --latency 25ms --bandwidth 100Mbit`,
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := flags.resolve(cmd, args)
			if err != nil {
				return err
			}
			tally, err := s.run(cmd.Context())
			if err != nil {
				return err
			}
			if flags.asJSON {
				err = printJSON(cmd.OutOrStdout(), tally)
			} else {
				err = tally.print(cmd.OutOrStdout(), s.cluster)
			}
			switch {
			case err != nil:
				return err
			case tally.Failed > 0:
				return fmt.Errorf("%d of %s failed; to watch one, repeat the command with --seed %d --runs 1 --trace",
					tally.Failed, display.Count(tally.Runs, "run"), tally.FailedSeeds[0])
			case tally.WithoutOptimum > 0 || !tally.Forecast.Optimal:
				return config.ErrNotOptimal
			}
			return nil
		},
	}
	flags.addTo(cmd)
	return cmd
}

// simulation is a run for each of some consecutive seeds.
type simulation struct {
	firstSeed uint64
	runs      int
	cluster   sim.Config
	// problem gives a seed's problem. It is the same for all unless varies is set.
	problem func(seed uint64) (simulatedFit, error)
	varies  bool
}

// baseline is a problem with its run without faults.
type baseline struct {
	simulatedFit
	forecast sim.Report
}

func (s simulation) baseline(ctx context.Context, seed uint64) (b baseline, err error) {
	if b.simulatedFit, err = s.problem(seed); err == nil {
		b.forecast, err = sim.Forecast(ctx, b.Problem, s.cluster)
	}
	if err != nil && s.varies {
		err = fmt.Errorf("the problem of seed %d: %w", seed, err)
	}
	return b, err
}

func (s simulation) run(ctx context.Context) (*simulationTally, error) {
	first, err := s.baseline(ctx, s.firstSeed)
	if err != nil {
		return nil, err
	}
	var (
		tally    = newSimulationTally(s, first)
		mu       sync.Mutex
		reported = time.Now()
	)
	group, running := errgroup.WithContext(ctx)
	// Each run holds a copy of the data, so only made-up problems run side by side.
	if group.SetLimit(1); s.varies && s.cluster.Trace == nil {
		group.SetLimit(runtime.GOMAXPROCS(0))
	}
	for i := 0; i < s.runs && running.Err() == nil; i++ {
		group.Go(func() (err error) {
			seed, b := s.firstSeed+uint64(i), first
			if s.varies && i > 0 {
				if b, err = s.baseline(running, seed); err != nil {
					return err
				}
			}
			report, err := sim.Trial(running, b.Problem, s.cluster, b.forecast, seed)
			mu.Lock()
			defer mu.Unlock()
			if tally.add(seed, b.forecast, report); time.Since(reported) > 5*time.Second {
				reported = time.Now()
				hclog.FromContext(ctx).Info("simulating", "done", tally.Runs, "runs", s.runs, "failed", tally.Failed)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return tally, ctx.Err()
}
