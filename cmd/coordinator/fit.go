package main

import (
	"context"
	"errors"
	"os"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/memory/hugeheap"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/ui/progress"
	"github.com/kedge/kedge/internal/ui/report"
	"github.com/kedge/kedge/internal/ui/summary"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

type fitCommand struct {
	fit         fitFlags
	runner      runner
	out, report string
	json        bool
	history     report.History
	deciles     []inference.Decile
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
	job := &c.runner.job
	c.fit.addTo(cmd, &job.Data, &job.Settings)
	config.Section(cmd, "Solver", func(f *pflag.FlagSet) {
		f.DurationVar(&job.TimeLimit, "time-limit", 0, "stop with the best model after this `TIME` (default: no limit)")
	})
	config.Section(cmd, "Output", func(f *pflag.FlagSet) {
		f.StringVar(&c.out, "out", "", "save the model in this `FILE`")
		f.StringVar(&c.report, "report", "", "save an HTML report in this `FILE`")
		f.BoolVar(&c.json, "json", false, "print the model as JSON instead of the summary")
	})
	c.runner.addTo(cmd)
	addCacheFlags(cmd, job)
	addResumeFlags(cmd, job)
	return cmd
}

func (c *fitCommand) run(cmd *cobra.Command, args []string) error {
	job := &c.runner.job
	if len(args) > 0 {
		job.Data = args
	}
	if err := c.fit.validate(job.Settings); err != nil {
		return err
	}
	if len(job.Data) == 0 {
		return usage.Errorf("name the data to fit, as in: coordinator fit data.csv --label y")
	}
	if err := checkOutputs(c.runner.localFiles(), c.out, c.report); err != nil {
		return err
	}
	if job.Memory == 0 { // under a limit, rows have a better use for the room than garbage
		config.CollectBeyond(hugeheap.Size)
	}
	model, err := c.fitWithProgress(cmd)
	if err != nil {
		return withRetry(err, os.Args, c.fit.data)
	}
	if err := c.deliver(cmd, model); err != nil {
		return err
	}
	if model.Status != consensus.Optimal {
		return config.ErrNotOptimal
	}
	return nil
}

func (c *fitCommand) fitWithProgress(cmd *cobra.Command) (model *glm.Model, err error) {
	live := startProgress(cmd)
	defer live.Stop()
	settings := &c.runner.job.Settings
	settings.Observe = func(round consensus.Progress) {
		live.ObserveRound(round)
		c.runner.metrics.ObserveRound(round)
		c.history.ObserveRound(round)
	}
	hooks := observe.Hooks{
		Event: c.history.ObserveEvent,
		Stage: func(stage fit.Stage) { live.ObserveStage(describeStage(stage, settings.Tolerance)) },
	}
	if c.report != "" {
		hooks.Deciles = func(deciles []inference.Decile) { c.deciles = deciles }
	}
	err = c.runner.run(cmd, live, hooks, func(ctx context.Context, job kedge.Job) (err error) {
		model, err = kedge.FitFiles(ctx, job, c.fit.data, c.fit.model)
		return err
	})
	return model, err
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
func (c *fitCommand) deliver(cmd *cobra.Command, model *glm.Model) error {
	facts := summary.Remarks(model)
	page := report.Fit{Data: c.runner.job.Data, Model: model, Notes: facts, History: &c.history, Deciles: c.deciles}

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
	save(c.out, func() error { return model.Save(c.out) })
	save(c.report, func() error { return report.WriteFit(c.report, page) })
	if c.json {
		for _, note := range model.Notes {
			hclog.FromContext(cmd.Context()).Warn(display.Text(note))
		}
		return errors.Join(append(errs, model.Write(cmd.OutOrStdout()))...)
	}
	return errors.Join(append(errs, summary.Print(cmd.OutOrStdout(), model, facts...))...)
}
