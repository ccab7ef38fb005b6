package main

import (
	"errors"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/modelfile"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/progress"
	"github.com/kedge/kedge/internal/ui/report"
	"github.com/kedge/kedge/internal/ui/summary"
	"github.com/kedge/kedge/internal/usage"
)

type fitCommand struct {
	job         jobFlags
	runner      runner
	timeLimit   time.Duration
	out, report string
	json        bool
	history     report.History
}

func newFitCommand() *cobra.Command {
	var c fitCommand
	cmd := &cobra.Command{
		Use:   "fit DATA...",
		Short: "Fit a linear model, on this machine or on a cluster",
		Long: `Fit a linear model to its optimum.

DATA are files, folders or patterns: delimited tables, LIBSVM or Parquet, plain or compressed.
"-" is standard input. With --nats or --listen, they are names under each worker's --data.`,
		Example: `  coordinator fit churn.csv --label churned --loss logistic --l1 0.005 --out model.json
  coordinator fit houses/ --label price --drop id --path 50 --cv 5 --report fit.html
  coordinator fit 'clicks-*.svm.gz' --loss hinge --l2 1e-4 --nats nats://hub:4222 --job clicks
  coordinator fit --config job.toml --json`,
		RunE: c.run,
	}
	c.job.addTo(cmd)
	config.Section(cmd, "Solver", func(f *pflag.FlagSet) {
		f.DurationVar(&c.timeLimit, "time-limit", defaultTimeLimit, "stop with the best model after this `TIME`; 0 for no limit")
	})
	config.Section(cmd, "Output", func(f *pflag.FlagSet) {
		f.StringVar(&c.out, "out", "", "save the model in this `FILE`")
		f.StringVar(&c.report, "report", "", "save an HTML report in this `FILE`")
		f.BoolVar(&c.json, "json", false, "print the model as JSON instead of the summary")
	})
	c.runner.addTo(cmd)
	c.runner.where.AddResumeTo(cmd)
	return cmd
}

func (c *fitCommand) run(cmd *cobra.Command, args []string) error {
	request, patterns, err := c.job.resolve(args)
	if err != nil {
		return err
	}
	if len(patterns) == 0 {
		return usage.Errorf("name the data to fit, as in: coordinator fit data.csv --label y")
	}
	if c.timeLimit < 0 {
		return usage.Errorf("--time-limit is negative: give a time such as 90s, or 0 for no limit")
	}
	if err := checkOutputs(c.runner.localFiles(patterns), c.out, c.report); err != nil {
		return err
	}
	memory.Prime()
	outcome, err := c.fit(cmd, request, patterns)
	if err != nil {
		return err
	}
	if err := c.deliver(cmd, outcome, patterns); err != nil {
		return err
	}
	if outcome.Model.Status != consensus.Optimal {
		return config.ErrNotOptimal
	}
	return nil
}

func (c *fitCommand) fit(cmd *cobra.Command, request fit.Request, patterns []string) (outcome *fit.Outcome, err error) {
	spec, err := request.Spec()
	if err != nil {
		return nil, err
	}
	live := startProgress(cmd)
	defer live.Stop()
	request.ObserveStage = func(stage fit.Stage) { live.ObserveStage(describeStage(stage, request.Solver.Tolerance)) }
	request.Solver.Observe = func(round consensus.Progress) {
		live.ObserveRound(round)
		c.runner.metrics.ObserveRound(round)
		c.history.ObserveRound(round)
	}
	err = c.runner.run(cmd, live, job{
		serviceName: fit.ServiceName, service: fit.Service, spec: spec, patterns: patterns,
		timeLimit: c.timeLimit, observe: c.history.ObserveEvent,
		run: func(workers cluster.Cluster) (err error) {
			outcome, err = fit.Run(workers, request)
			return err
		},
	})
	if errors.Is(err, cluster.ErrTimeLimit) {
		err = errors.New("the time limit passed before there was any model; raise --time-limit")
	}
	return outcome, err
}

func describeStage(stage fit.Stage, tolerance float64) progress.Stage {
	if stage.Loading {
		return progress.Stage{Activity: "loading"}
	}
	return progress.Stage{
		Activity: "fitting", Tolerance: tolerance,
		Point: stage.Point, Points: stage.Points, Fold: stage.Fold, Folds: stage.Folds,
	}
}

// deliver attempts every output, so that a full disk under one does not lose the others.
func (c *fitCommand) deliver(cmd *cobra.Command, outcome *fit.Outcome, patterns []string) error {
	file := modelfile.New(outcome.Model, outcome.Encoding)
	file.Notes = outcome.Notes
	var facts []summary.Fact
	if outcome.Dropped > 0 {
		facts = append(facts, summary.Fact{Name: "Left out", Value: display.Count(outcome.Dropped, "row") + " with missing values"})
	}
	for _, note := range outcome.Notes {
		facts = append(facts, summary.Fact{Name: "Note", Value: note})
	}
	page := report.Fit{Data: patterns, Model: outcome.Model, Notes: facts, History: &c.history}

	var errs []error
	save := func(path string, write func() error) {
		if path == "" {
			return
		}
		if err := write(); err != nil {
			errs = append(errs, err)
			return
		}
		facts = append(facts, summary.Fact{Name: "Saved", Value: path})
	}
	save(c.out, func() error { return atomicfile.Write(c.out, file.Write) })
	save(c.report, func() error { return report.WriteFit(c.report, page) })
	if c.json {
		for _, note := range outcome.Notes {
			hclog.FromContext(cmd.Context()).Warn(display.Text(note))
		}
		return errors.Join(append(errs, file.Write(cmd.OutOrStdout()))...)
	}
	return errors.Join(append(errs, summary.Print(cmd.OutOrStdout(), outcome.Model, facts...))...)
}
