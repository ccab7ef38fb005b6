package config_test

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
)

// A program of your own gets the same manners: --shape is also KEDGE_SHAPE and a key of a job file.
func ExampleMain() {
	var shape string
	var weights map[string]float64
	cmd := &cobra.Command{Use: "depot", Run: func(*cobra.Command, []string) { fmt.Println(shape, weights) }}
	config.Section(cmd, "Site", func(f *pflag.FlagSet) {
		f.StringVar(&shape, "shape", "disc", "the allowed region's `NAME`")
		f.Var(config.NamedNumbers(&weights), "weight", "a region's weight; repeatable")
	})
	config.Choices(cmd, "shape", "disc", "box")
	cmd.SetArgs([]string{"--shape", "Box", "--weight", "coast=2"})
	fmt.Println("exit code", config.Main(cmd))
	// Output:
	// box map[coast:2]
	// exit code 0
}
