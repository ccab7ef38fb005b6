package config

import (
	"fmt"
	"io"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/pflag"
)

const (
	levelFlag   = "log-level"
	jsonLogFlag = "log-json"
)

type logging struct {
	level level
	json  bool
}

func (l *logging) addFlags(flags *pflag.FlagSet) {
	flags.TextVar(&l.level, levelFlag, level(hclog.Info), "least `LEVEL` to log: trace, debug, info, warn, error or off")
	flags.BoolVar(&l.json, jsonLogFlag, false, "log one JSON object a line")
}

func (l *logging) logger(name string, to io.Writer) hclog.Logger {
	return hclog.New(&hclog.LoggerOptions{
		Name: name, Level: hclog.Level(l.level), JSONFormat: l.json, Output: to, IndependentLevels: true,
	})
}

// LogsJSON reports whether the user asked for logs that a program reads.
func LogsJSON(flags *pflag.FlagSet) bool {
	json, err := flags.GetBool(jsonLogFlag)
	return err == nil && json
}

// LogsByDefault reports whether the user has left the logs as they are, so that a command
// may trim them for a person.
func LogsByDefault(flags *pflag.FlagSet) bool { return !flags.Changed(levelFlag) && !LogsJSON(flags) }

type level hclog.Level

func (l level) MarshalText() ([]byte, error) { return []byte(hclog.Level(l).String()), nil }

func (l *level) UnmarshalText(name []byte) error {
	parsed := hclog.LevelFromString(string(name))
	if parsed == hclog.NoLevel {
		return fmt.Errorf("unknown level %q: choose trace, debug, info, warn, error or off", name)
	}
	*l = level(parsed)
	return nil
}
