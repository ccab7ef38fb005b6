package config

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/usage"
)

const (
	jobFileFormat  = "1"
	maxJobFileSize = 16 << 20
)

// setting is one key of a job file, with its value as the command line would spell it.
type setting struct {
	key  string
	line int
	// values has one entry for each time that the flag would be given.
	values []string
	kind   unstable.Kind
}

func applyJobFile(flags *pflag.FlagSet, path string) error {
	text, err := readText(path)
	if err != nil {
		return usage.Errorf("cannot read the job file: %w", err)
	}
	// The decoder checks the whole grammar, which the parser below takes for granted.
	if err := toml.Unmarshal(text, new(map[string]any)); err != nil {
		line := 1
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = syntax.Position()
		}
		return usage.Errorf(`%s:%d: %s; a job file is TOML, with lines like loss = "logistic"`,
			path, line, strings.TrimPrefix(err.Error(), "toml: "))
	}
	settings := parseSettings(text)
	// A newer file is refused for its version, and not for a key that it added.
	if i := slices.IndexFunc(settings, setting.isVersion); i >= 0 {
		if version := settings[i]; version.values[0] != jobFileFormat {
			return usage.Errorf("%s:%d: this job file has format %s, and this version reads format %s; upgrade Kedge",
				path, version.line, version.values[0], jobFileFormat)
		}
		settings = slices.Delete(settings, i, i+1)
	}
	given := map[string]bool{}
	flags.VisitAll(func(flag *pflag.Flag) { given[flag.Name] = flag.Changed })
	for _, s := range settings {
		if err := s.apply(flags, given); err != nil {
			return usage.Errorf("%s:%d: %w", path, s.line, err)
		}
	}
	return nil
}

// isVersion tells the file's version from the --format flag, which takes a name.
func (s setting) isVersion() bool {
	if s.key != "format" || len(s.values) != 1 {
		return false
	}
	_, err := strconv.Atoi(s.values[0])
	return err == nil
}

// readText returns UTF-8 with plain line ends, whichever editor saved the file.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxJobFileSize+1))
	if len(text) > maxJobFileSize {
		return nil, fmt.Errorf("%s is over %d MiB; is it a data file?", path, maxJobFileSize>>20)
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n")), err
}

func (s setting) apply(flags *pflag.FlagSet, given map[string]bool) error {
	name := strings.ToLower(strings.ReplaceAll(s.key, "_", "-"))
	flag := flags.Lookup(name)
	if flag == nil || isBuiltIn(flag) || name == jobFileFlag {
		if nearest := nearestFlag(flags, name); nearest != "" && nearest != name {
			return fmt.Errorf("unknown key %q; did you mean %q?", s.key, nearest)
		}
		return fmt.Errorf("unknown key %q; the keys are the flags that this command's --help lists, with no [sections]", s.key)
	}
	if given[name] {
		return nil
	}
	if flag.Changed && s.kind != unstable.InlineTable {
		return fmt.Errorf("%s is set twice; keep one", name)
	}
	if err := s.assign(flag); err != nil {
		return fmt.Errorf("%s: %w", s.key, err)
	}
	return nil
}

func (s setting) assign(flag *pflag.Flag) error {
	list, isList := flag.Value.(pflag.SliceValue)
	switch {
	case isList && s.kind == unstable.Array:
		flag.Changed = true
		return list.Replace(s.values)
	case s.kind == unstable.InlineTable && flag.Value.Type() != namedNumbersType:
		return errors.New("takes a plain value, not a table")
	case s.kind == unstable.Array && flag.Value.Type() != namedNumbersType:
		return errors.New("takes one value, not a list")
	}
	for _, value := range s.values {
		if err := set(flag, value); err != nil {
			return err
		}
	}
	return nil
}

// parseSettings flattens valid TOML. Each entry of a table becomes NAME=VALUE.
func parseSettings(text []byte) []setting {
	var (
		parser   unstable.Parser
		settings []setting
		table    []string
	)
	line, counted := 1, 0
	for parser.Reset(text); parser.NextExpression(); {
		expression := parser.Expression()
		path, offset := keyPath(expression)
		line += bytes.Count(text[counted:offset], []byte("\n"))
		counted = offset
		if expression.Kind != unstable.KeyValue {
			table = path
			settings = append(settings, setting{key: path[0], line: line, kind: unstable.InlineTable})
			continue
		}
		path = append(slices.Clip(table), path...)
		value := expression.Value()
		s := setting{key: path[0], line: line, values: spell(value), kind: value.Kind}
		if len(path) > 1 {
			s.values, s.kind = []string{entry(path[1:], value)}, unstable.InlineTable
		}
		settings = append(settings, s)
	}
	return settings
}

func keyPath(node *unstable.Node) (path []string, offset int) {
	for parts := node.Key(); parts.Next(); {
		path = append(path, string(parts.Node().Data))
		offset = int(parts.Node().Raw.Offset)
	}
	return path, offset
}

func spell(node *unstable.Node) []string {
	var values []string
	switch node.Kind {
	case unstable.Array:
		for items := node.Children(); items.Next(); {
			if item := items.Node(); item.Kind == unstable.Array {
				values = append(values, joinList(spell(item)))
			} else {
				values = append(values, spell(item)...)
			}
		}
	case unstable.InlineTable:
		for items := node.Children(); items.Next(); {
			path, _ := keyPath(items.Node())
			values = append(values, entry(path, items.Node().Value()))
		}
	case unstable.Integer, unstable.Float:
		values = []string{strings.ReplaceAll(string(node.Data), "_", "")}
	default:
		values = []string{string(node.Data)}
	}
	return values
}

func entry(path []string, value *unstable.Node) string {
	return joinList([]string{strings.Join(path, ".") + "=" + strings.Join(spell(value), ",")})
}

// joinList writes items as one comma-separated flag value, quoted where they need it.
func joinList(items []string) string {
	var text strings.Builder
	_ = csv.NewWriter(&text).WriteAll([][]string{items}) // a Builder cannot fail
	return strings.TrimSuffix(text.String(), "\n")
}
