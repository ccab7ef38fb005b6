// Package tomlfile reads the flat TOML files that people write by hand, and keeps each key's line
// for messages.
package tomlfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/usage"
)

const maxSize = 16 << 20

// The kinds of value, but for dates and times.
const (
	String  = unstable.String
	Bool    = unstable.Bool
	Integer = unstable.Integer
	Float   = unstable.Float
	List    = unstable.Array
	Table   = unstable.InlineTable
)

// Setting is one key, with its value as a command line would spell it.
type Setting struct {
	Key  string
	Line int
	// Values has one entry for each item of a list or a table, and otherwise just one.
	Values []string
	Kind   unstable.Kind
}

// Name is the key in lower case, with dashes between its words.
func (s Setting) Name() string { return strings.ToLower(strings.ReplaceAll(s.Key, "_", "-")) }

// Only returns the value if it is of one of the given plain kinds, and otherwise nothing.
func (s Setting) Only(kinds ...unstable.Kind) string {
	if !slices.Contains(kinds, s.Kind) {
		return ""
	}
	return s.Values[0]
}

// Read returns a file's settings in order. Its errors say what the file is, and give an example
// of a line.
func Read(path, what, example string) ([]Setting, error) {
	text, err := readText(path)
	if err != nil {
		return nil, usage.Errorf("cannot read the %s: %w", what, err)
	}
	// The decoder checks the whole grammar, which the parser below takes for granted.
	if err := toml.Unmarshal(text, new(map[string]any)); err != nil {
		line := 1
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ = syntax.Position()
		}
		return nil, usage.Errorf("%s:%d: %s; a %s is TOML, with lines like %s", path, line, strings.TrimPrefix(err.Error(), "toml: "), what, example)
	}
	return parse(text), nil
}

// readText returns UTF-8 with plain line ends, whichever editor saved the file.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxSize+1))
	if len(text) > maxSize {
		return nil, fmt.Errorf("%s is over %d MiB; is it a data file?", path, maxSize>>20)
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n")), err
}

// parse flattens valid TOML. Each entry of a table becomes NAME=VALUE.
func parse(text []byte) []Setting {
	var (
		parser   unstable.Parser
		settings []Setting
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
			settings = append(settings, Setting{Key: path[0], Line: line, Kind: Table})
			continue
		}
		path = append(slices.Clip(table), path...)
		value := expression.Value()
		s := Setting{Key: path[0], Line: line, Values: spell(value), Kind: value.Kind}
		if len(path) > 1 {
			s.Values, s.Kind = []string{entry(path[1:], value)}, Table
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
				values = append(values, JoinList(spell(item)))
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
	return JoinList([]string{strings.Join(path, ".") + "=" + strings.Join(spell(value), ",")})
}

// JoinList writes items as one comma-separated flag value, quoted where they need it.
func JoinList(items []string) string {
	var text strings.Builder
	_ = csv.NewWriter(&text).WriteAll([][]string{items}) // a Builder cannot fail
	return strings.TrimSuffix(text.String(), "\n")
}
