// Package config gives both binaries the same manners: settings from flags, KEDGE_*
// variables and a job file, in that order of precedence; logging; signals; exit codes.
package config

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

const (
	exitDone        = 0
	exitFailed      = 1
	exitUsage       = 2
	exitNotOptimal  = 3
	exitInterrupted = 130
	exitBrokenPipe  = 141
)

// ErrNotOptimal ends a command that has printed a result which is not an optimum.
// It sets the exit code and prints nothing more.
var ErrNotOptimal = errors.New("ended without an optimum")

// Main runs a program and returns its exit code. By the time a command runs, its flags
// are filled in from all sources, and its context carries the logger (see
// [hclog.FromContext]) and ends at the first interrupt. A second interrupt exits at once.
func Main(root *cobra.Command) int {
	abortOnCrash()
	paceCollector()
	ctx, stop := interruptible()
	defer stop()
	return execute(ctx, root)
}

func execute(ctx context.Context, root *cobra.Command) int {
	var logs logging
	logs.addFlags(root.PersistentFlags())
	root.PersistentFlags().String(jobFileFlag, "", "read settings from this TOML job `FILE`")
	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(explainFlagError)
	root.SetUsageFunc(printUsage)

	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := fill(cmd.Flags()); err != nil {
			return err
		}
		cmd.SetContext(hclog.WithContext(cmd.Context(), logs.logger(root.Name(), cmd.ErrOrStderr())))
		started = true
		return nil
	}

	err := root.ExecuteContext(usage.WithFlags(ctx))
	if lostReader(err) {
		return exitBrokenPipe
	}
	if err != nil && !errors.Is(err, ErrNotOptimal) {
		printError(root, logs, err)
	}
	switch {
	case err == nil:
		return exitDone
	case ctx.Err() != nil:
		return exitInterrupted
	case errors.Is(err, ErrNotOptimal):
		return exitNotOptimal
	case !started || usage.Is(err):
		return exitUsage
	}
	return exitFailed
}

// lostReader reports whether all that went wrong is that the reader of an output, such as
// head, has seen enough.
func lostReader(err error) bool {
	if several, ok := errors.AsType[interface {
		error
		Unwrap() []error
	}](err); ok && len(several.Unwrap()) > 1 {
		return false
	}
	failed, ok := errors.AsType[*fs.PathError](err)
	return ok && errors.Is(failed, syscall.EPIPE)
}

func printError(root *cobra.Command, logs logging, err error) {
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	if logs.json {
		logs.level = level(hclog.Error)
		logs.logger(root.Name(), root.ErrOrStderr()).Error(err.Error())
		return
	}
	lines := strings.Split(strings.TrimSpace(err.Error()), "\n")
	for i, line := range lines {
		lines[i] = display.Text(strings.ReplaceAll(line, "\t", "  "))
	}
	fmt.Fprintf(root.ErrOrStderr(), "%s: %s\n", root.Name(), strings.Join(lines, "\n"))
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && unknown.GetSpecifiedShortnames() == "" {
		if name := nearestFlag(cmd.Flags(), unknown.GetSpecifiedName()); name != "" {
			return fmt.Errorf("%w; did you mean --%s?", err, name)
		}
	}
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return fmt.Errorf("--%s: %w", invalid.GetFlag().Name, explainValue(invalid.GetFlag(), invalid.GetValue(), invalid.Unwrap()))
	}
	return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
}
