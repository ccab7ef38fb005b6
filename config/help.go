package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	sectionAnnotation = "kedge-section"
	helpWidth         = 100
)

// Section lists the flags that define adds under a heading of their own in the help.
func Section(cmd *cobra.Command, heading string, define func(*pflag.FlagSet)) {
	section := unsortedFlags()
	define(section)
	cmd.Flags().SortFlags = false
	section.VisitAll(func(flag *pflag.Flag) {
		_ = section.SetAnnotation(flag.Name, sectionAnnotation, []string{heading}) // the flag exists
		cmd.Flags().AddFlag(flag)
	})
}

// Choices says that a flag takes one of some lower-case names. The shell then completes
// them, and they are accepted in any letter case.
func Choices(cmd *cobra.Command, name string, choices ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
	flag := cmd.Flags().Lookup(name)
	flag.Value = lowerCase{flag.Value}
}

type lowerCase struct{ pflag.Value }

func (v lowerCase) Set(value string) error { return v.Value.Set(strings.ToLower(value)) }

func unsortedFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SortFlags = false
	return flags
}

func printUsage(cmd *cobra.Command) error {
	var text strings.Builder
	if cmd.HasAvailableSubCommands() && !cmd.Runnable() {
		fmt.Fprintf(&text, "Usage:\n  %s COMMAND [flags]\n", cmd.CommandPath())
	} else {
		fmt.Fprintf(&text, "Usage:\n  %s\n", cmd.UseLine())
	}
	if cmd.HasAvailableSubCommands() {
		text.WriteString("\nCommands:\n")
		for _, sub := range cmd.Commands() {
			if sub.IsAvailableCommand() {
				fmt.Fprintf(&text, "  %-12s%s\n", sub.Name(), sub.Short)
			}
		}
	}
	if cmd.HasExample() {
		fmt.Fprintf(&text, "\nExamples:\n%s\n", cmd.Example)
	}
	text.WriteString(flagSections(cmd))
	text.WriteString("\nEvery flag is also a variable (--log-level is KEDGE_LOG_LEVEL) and a key of the job file.\n")
	_, err := fmt.Fprint(cmd.OutOrStderr(), text.String())
	return err
}

func flagSections(cmd *cobra.Command) string {
	var headings []string
	sections := map[string]*pflag.FlagSet{}
	add := func(heading string, flag *pflag.Flag) {
		if !slices.Contains(headings, heading) {
			headings = append(headings, heading)
			sections[heading] = unsortedFlags()
		}
		sections[heading].AddFlag(flag)
	}
	var general []*pflag.Flag
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if isBuiltIn(flag) || cmd.Root().PersistentFlags().Lookup(flag.Name) != nil {
			general = append(general, flag)
		} else {
			add(cmp.Or(strings.Join(flag.Annotations[sectionAnnotation], ""), "Flags"), flag)
		}
	})
	for _, flag := range general {
		add("General", flag)
	}
	var text strings.Builder
	for _, heading := range headings {
		fmt.Fprintf(&text, "\n%s:\n%s", heading, sections[heading].FlagUsagesWrapped(helpWidth))
	}
	return text.String()
}
