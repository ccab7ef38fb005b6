package main

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// The Go API's messages name these fields where the commands' name flags.
func TestEveryFlagIsAFieldOfTheGoAPI(t *testing.T) {
	var fields []string
	for _, t := range []reflect.Type{
		reflect.TypeFor[kedge.Job](), reflect.TypeFor[kedge.Broker](), reflect.TypeFor[kedge.Simulation](), reflect.TypeFor[kedge.Faults](),
		reflect.TypeFor[glm.DataOptions](), reflect.TypeFor[glm.Options](), reflect.TypeFor[consensus.Settings](), reflect.TypeFor[kedge.SolveOptions](),
	} {
		for _, field := range reflect.VisibleFields(t) {
			fields = append(fields, field.Name, t.Name()+"."+field.Name)
		}
	}
	aboutOutput := strings.Fields("out report json metrics progress linear")
	for _, cmd := range []*cobra.Command{newFitCommand(), newPredictCommand(), newSimulateCommand(), newSolveCommand()} {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if field := usage.Field(flag.Name); !slices.Contains(fields, field) && !slices.Contains(aboutOutput, flag.Name) {
				t.Errorf("%s --%s has no field %s: add it, or list its name in usage.irregularFields", cmd.Name(), flag.Name, field)
			}
		})
	}
}

func TestChoicesTakeAnyLetterCase(t *testing.T) {
	got := simulateToJSON(t, simulatedChurn+"--runs 0 --loss Logistic --missing DROP --format CSV --delimiter Comma --header Yes --schedule Auto")
	if !got.Forecast.Optimal || !strings.HasPrefix(got.Forecast.Problem, "logistic") {
		t.Errorf("got %+v", got.Forecast)
	}
}
