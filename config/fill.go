package config

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/internal/usage"
)

const jobFileFlag = "config"

// fill sets the flags that the command line left alone from KEDGE_* variables, and then
// from the job file. A flag from any of the three counts as changed. An empty variable
// counts as unset, and one that names no flag is ignored: platforms add their own.
func fill(flags *pflag.FlagSet) error {
	var errs []error
	flags.VisitAll(func(flag *pflag.Flag) {
		name := variableName(flag.Name)
		value := os.Getenv(name)
		if flag.Changed || value == "" || isBuiltIn(flag) {
			return
		}
		if err := set(flag, value); err != nil {
			errs = append(errs, usage.Errorf("%s: %w", name, err))
		}
	})
	if err := errors.Join(errs...); err != nil {
		return err
	}
	if path := flags.Lookup(jobFileFlag); path != nil && path.Value.String() != "" {
		return applyJobFile(flags, path.Value.String())
	}
	return nil
}

func variableName(flag string) string {
	return "KEDGE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// isBuiltIn tells cobra's own flags, which are actions and not settings.
func isBuiltIn(flag *pflag.Flag) bool { return flag.Name == "help" || flag.Name == "version" }

func set(flag *pflag.Flag, value string) error {
	if err := flag.Value.Set(value); err != nil {
		return explainValue(flag, value, err)
	}
	flag.Changed = true
	return nil
}

// explainValue replaces the standard library's parse errors with what the flag expects.
func explainValue(flag *pflag.Flag, value string, err error) error {
	switch kind := flag.Value.Type(); {
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("%q is out of range", value)
	case kind == "bool":
		return fmt.Errorf("%q is neither true nor false", value)
	case kind == "duration":
		return fmt.Errorf("%q is not a duration; give a unit, as in 90s or 10m", value)
	case kind == "float64":
		return fmt.Errorf("%q is not a number; write it like 0.01 or 1e-6", value)
	case strings.HasPrefix(kind, "int") || strings.HasPrefix(kind, "uint"):
		return fmt.Errorf("%q is not a whole number", value)
	}
	return err
}

// nearestFlag returns the flag that name is probably a slip for, or "".
func nearestFlag(flags *pflag.FlagSet, name string) string {
	nearest, least := "", len(name)/3+2
	flags.VisitAll(func(flag *pflag.Flag) {
		distance := levenshtein.ComputeDistance(name, flag.Name)
		if min(len(name), len(flag.Name)) >= 3 && (strings.HasPrefix(name, flag.Name) || strings.HasPrefix(flag.Name, name)) {
			distance = min(distance, 2)
		}
		if distance < least && !isBuiltIn(flag) {
			nearest, least = flag.Name, distance
		}
	})
	return nearest
}
