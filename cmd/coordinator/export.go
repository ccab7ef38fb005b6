package main

import (
	"fmt"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

func newExportCommand() *cobra.Command {
	var (
		to, table string
		keep      []string
	)
	cmd := &cobra.Command{
		Use:     "export MODEL --table NAME",
		Short:   "Print a model as a query that predicts in a database",
		Long:    "Print one SELECT, for SQLite or PostgreSQL, with the columns that predict prints.",
		Example: `  coordinator export model.json --to sql --table customers --keep id > score.sql`,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) != 1:
				return usage.Errorf("name one model, as in: coordinator export model.json --table customers")
			case to != "sql":
				return usage.Errorf("--to %q is not known; choose sql", to)
			case table == "":
				return usage.Errorf("name the table to predict with --table")
			}
			model, err := loadModel(cmd, args[0])
			if err != nil {
				return err
			}
			query, err := model.SQL(table, keep...)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), query)
			}
			return err
		},
	}
	f := cmd.Flags()
	f.StringVar(&to, "to", "sql", "the language's `NAME`: sql")
	f.StringVar(&table, "table", "", "read the table or view of this `NAME`, which may be SCHEMA.NAME")
	f.StringSliceVar(&keep, "keep", nil, "also select these `COLUMNS` of it, such as its key")
	config.Choices(cmd, "to", "sql")
	return cmd
}

// loadModel opens a model to be applied, and warns if its fit fell short.
func loadModel(cmd *cobra.Command, path string) (*glm.Model, error) {
	model, err := glm.Load(path)
	if err == nil && model.Status != consensus.Optimal {
		hclog.FromContext(cmd.Context()).Warn("this model's fit did not reach an optimum", "status", string(model.Status))
	}
	return model, err
}
