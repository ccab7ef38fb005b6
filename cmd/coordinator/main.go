// Coordinator fits models on a cluster of workers, scores them, and solves single-node
// problems. Run it with --help for its commands.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/ui/metrics"
)

func main() { os.Exit(config.Main(newRootCommand())) }

func newRootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "coordinator",
		Short: "Kedge fits linear models to their exact optimum, on one machine or many.",
		Example: `  coordinator fit churn.csv --label churned --loss logistic --l1 0.005 --out model.json
  coordinator predict model.json new.csv --out predictions.csv
  coordinator solve afiro.mps
  coordinator fit --help`,
	}
	root.AddCommand(
		newFitCommand(),
		newPredictCommand(),
		newShowCommand(),
		newExportCommand(),
		newSolveCommand(),
		newSimulateCommand(),
		newStatusCommand(),
		metrics.NewHealthCommand(),
	)
	return root
}
