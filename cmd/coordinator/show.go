package main

import (
	"github.com/spf13/cobra"

	"github.com/kedge/kedge/internal/ui/summary"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

func newShowCommand() *cobra.Command {
	var json bool
	cmd := &cobra.Command{
		Use:     "show MODEL",
		Short:   "Print a saved model's summary again",
		Example: `  coordinator show model.json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usage.Errorf("name one model, as in: coordinator show model.json")
			}
			model, err := glm.Load(args[0])
			if err != nil {
				return err
			}
			if json {
				return printJSON(cmd.OutOrStdout(), summary.ForPrograms(model))
			}
			return summary.Print(cmd.OutOrStdout(), model, summary.Remarks(model)...)
		},
	}
	cmd.Flags().BoolVar(&json, "json", false, "print it as JSON, with every estimate and its interval")
	return cmd
}
