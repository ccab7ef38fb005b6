package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/kedge/kedge/internal/data/tomlfile"
	"github.com/kedge/kedge/internal/usage"
)

const jobFileFormat = "1"

func applyJobFile(flags *pflag.FlagSet, path string) error {
	settings, err := tomlfile.Read(path, "job file", `loss = "logistic"`)
	if err != nil {
		return err
	}
	// A newer file is refused for its version, and not for a key that it added.
	if i := slices.IndexFunc(settings, isVersion); i >= 0 {
		if version := settings[i]; version.Values[0] != jobFileFormat {
			return usage.Errorf("%s:%d: this job file has format %s, and this version reads format %s; upgrade Kedge",
				path, version.Line, version.Values[0], jobFileFormat)
		}
		settings = slices.Delete(settings, i, i+1)
	}
	given := map[string]bool{}
	flags.VisitAll(func(flag *pflag.Flag) { given[flag.Name] = flag.Changed })
	for _, s := range settings {
		if err := applySetting(s, flags, given); err != nil {
			return usage.Errorf("%s:%d: %w", path, s.Line, err)
		}
	}
	return nil
}

// isVersion tells the file's version from the --format flag, which takes a name.
func isVersion(s tomlfile.Setting) bool {
	if s.Key != "format" || len(s.Values) != 1 {
		return false
	}
	_, err := strconv.Atoi(s.Values[0])
	return err == nil
}

func applySetting(s tomlfile.Setting, flags *pflag.FlagSet, given map[string]bool) error {
	name := s.Name()
	flag := flags.Lookup(name)
	if flag == nil || isBuiltIn(flag) || name == jobFileFlag {
		if nearest := nearestFlag(flags, name); nearest != "" && nearest != name {
			return fmt.Errorf("unknown key %q; did you mean %q?", s.Key, nearest)
		}
		return fmt.Errorf("unknown key %q; the keys are the flags that this command's --help lists, with no [sections]", s.Key)
	}
	if given[name] {
		return nil
	}
	if flag.Changed && s.Kind != tomlfile.Table {
		return fmt.Errorf("%s is set twice; keep one", name)
	}
	if err := assign(s, flag); err != nil {
		return fmt.Errorf("%s: %w", s.Key, err)
	}
	return nil
}

func assign(s tomlfile.Setting, flag *pflag.Flag) error {
	list, isList := flag.Value.(pflag.SliceValue)
	switch {
	case isList && s.Kind == tomlfile.List:
		flag.Changed = true
		return list.Replace(s.Values)
	case s.Kind == tomlfile.Table && flag.Value.Type() != namedNumbersType:
		return errors.New("takes a plain value, not a table")
	case s.Kind == tomlfile.List && flag.Value.Type() != namedNumbersType:
		return errors.New("takes one value, not a list")
	}
	for _, value := range s.Values {
		if err := set(flag, value); err != nil {
			return err
		}
	}
	return nil
}
