package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/ui/predictions"
	"github.com/kedge/kedge/internal/ui/progress"
	"github.com/kedge/kedge/internal/ui/summary"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// progressRows is how many rows are predicted between two updates of the progress line.
const progressRows = 4096

type predictCommand struct {
	data   glm.DataOptions
	runner runner
	out    string
	json   bool
	linear bool

	model *glm.Model
}

func newPredictCommand() *cobra.Command {
	var c predictCommand
	cmd := &cobra.Command{
		Use:   "predict MODEL DATA...",
		Short: "Apply a model to data, and measure it where the label is present",
		Long: `Print a prediction for each row as CSV, and metrics where the label is present.

Columns are matched by name, and a file of any size is streamed; "-" is standard input.
With --nats or --listen, the workers score their own files and return only the metrics.`,
		Example: `  coordinator predict model.json new.csv > predictions.csv
  coordinator predict model.json test.csv --out predictions.csv --json
  coordinator predict model.json 'test-*.csv' --nats nats://hub:4222`,
		RunE: c.run,
	}
	config.Section(cmd, "Data", func(f *pflag.FlagSet) {
		f.StringVar(&c.data.Label, "label", "", "the `COLUMN` of true labels (default: as in the fit)")
		f.StringVar(&c.data.Weight, "weight", "", "the `COLUMN` of row weights for the metrics (default: as in the fit)")
		f.StringVar(&c.data.Offset, "offset", "", "a `COLUMN` to add to every prediction (default: as in the fit)")
		f.StringVar(&c.data.Exposure, "exposure", "", "a `COLUMN` whose logarithm is added to the offset (default: as in the fit)")
		f.StringVar(&c.data.Missing, "missing", "", "the `ACTION` at a missing value: error, drop (an empty prediction) or mean (default: mean if the fit used it, else drop)")
	})
	config.Choices(cmd, "missing", "error", "drop", "mean")
	addFormatFlags(cmd, &c.data)
	config.Section(cmd, "Output", func(f *pflag.FlagSet) {
		f.StringVar(&c.out, "out", "", "save the predictions in this `FILE`, and print only the metrics")
		f.BoolVar(&c.json, "json", false, "print JSON")
		f.BoolVar(&c.linear, "linear", false, "give the linear predictions, before the link")
	})
	c.runner.addTo(cmd)
	return cmd
}

func (c *predictCommand) run(cmd *cobra.Command, args []string) error {
	if err := c.prepare(cmd, args); err != nil {
		return err
	}
	switch {
	case !c.runner.job.IsLocal() || c.runner.job.Masked:
		return c.scoreOnCluster(cmd)
	case c.out != "":
		return c.predictToFile(cmd)
	case c.json:
		return c.predictAsJSON(cmd)
	}
	result, err := c.predict(cmd, predictions.NewCSVWriter(cmd.OutOrStdout(), c.model, c.linear))
	if err != nil {
		return err
	}
	// Standard output holds the table, so the rest goes where the logs do, and in their form.
	c.json = config.LogsJSON(cmd.Flags())
	return c.printResult(cmd.ErrOrStderr(), result)
}

func (c *predictCommand) prepare(cmd *cobra.Command, args []string) (err error) {
	if len(args) < 2 {
		return usage.Errorf("name the model and then the data, as in: coordinator predict model.json new.csv")
	}
	c.runner.job.Data = args[1:]
	if c.model, err = loadModel(cmd, args[0]); err != nil {
		return err
	}
	return errors.Join(c.data.Validate(), checkOutputs(args, c.out))
}

func (c *predictCommand) predict(cmd *cobra.Command, out *predictions.Writer) (*glm.Score, error) {
	each := out.Write
	// Rows that scroll by on a terminal are progress enough, and a live line would garble them.
	if c.out != "" || !progress.IsTerminal(cmd.OutOrStdout()) {
		live := startProgress(cmd)
		defer live.Stop()
		rows := 0
		each = func(p glm.Prediction) error {
			if rows%progressRows == 0 {
				live.ObserveStage(progress.Stage{Activity: "predicting", Rows: rows})
			}
			rows++
			return out.Write(p)
		}
	}
	input := glm.Input{Data: c.runner.job.Data, Stdin: cmd.InOrStdin(), Options: c.data}
	result, err := c.model.Predict(cmd.Context(), input, each)
	if err != nil {
		return nil, err
	}
	return result, out.Close()
}

func (c *predictCommand) predictToFile(cmd *cobra.Command) error {
	var result *glm.Score
	err := atomicfile.Write(c.out, func(to io.Writer) (err error) {
		result, err = c.predict(cmd, predictions.NewCSVWriter(to, c.model, c.linear))
		return err
	})
	if err != nil {
		return err
	}
	return c.printResult(cmd.OutOrStdout(), result)
}

// predictAsJSON streams the predictions as the first key of the result's object.
func (c *predictCommand) predictAsJSON(cmd *cobra.Command) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	_, _ = out.WriteString(`{"predictions":`) // Flush reports errors
	result, err := c.predict(cmd, predictions.NewJSONWriter(out, c.model, c.linear))
	if err != nil {
		return err
	}
	var object bytes.Buffer
	if err := c.printResult(&object, result); err != nil {
		return err
	}
	_, _ = out.Write(bytes.Replace(object.Bytes(), []byte("{"), []byte(","), 1))
	return out.Flush()
}

func (c *predictCommand) scoreOnCluster(cmd *cobra.Command) error {
	if c.out != "" {
		return usage.Errorf("--out does not go with a cluster, whose workers return only metrics; for predictions, run predict where the data is")
	}
	var result *glm.Score
	live := startProgress(cmd)
	live.ObserveStage(progress.Stage{Activity: "scoring"})
	err := c.runner.run(cmd, live, observe.Hooks{}, func(ctx context.Context, job kedge.Job) (err error) {
		result, err = kedge.Evaluate(ctx, job, c.data, c.model)
		return err
	})
	live.Stop()
	if err != nil {
		return err
	}
	return c.printResult(cmd.OutOrStdout(), result)
}

func (c *predictCommand) printResult(to io.Writer, result *glm.Score) error {
	if c.json {
		values := map[string]float64{}
		for _, metric := range result.Metrics {
			values[metric.Key] = metric.Value
		}
		return printJSON(to, struct {
			Rows     int                `json:"rows"`
			Labelled int                `json:"labelled"`
			Metrics  map[string]float64 `json:"metrics"`
			Notes    []string           `json:"notes"`
		}{result.Rows, result.Labelled, values, append([]string{}, result.Notes...)})
	}
	rows := fmt.Sprintf("%s (%s with a label)", display.Integer(result.Rows), display.Integer(result.Labelled))
	facts := []summary.Fact{{Name: "Rows", Value: rows}}
	for _, metric := range result.Metrics {
		facts = append(facts, summary.Fact{Name: metric.Title, Value: display.Number(metric.Value, 5)})
	}
	for _, note := range result.Notes {
		facts = append(facts, summary.Fact{Name: "Note", Value: note})
	}
	if c.out != "" {
		facts = append(facts, summary.Fact{Name: "Saved", Value: c.out})
	}
	_, err := io.WriteString(to, summary.Table(facts))
	return err
}
