package problemfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/usage"
)

var (
	mpsSection = regexp.MustCompile(`(?im)^[ \t]*ROWS[ \t]*$`)
	tomlKey    = regexp.MustCompile(`(?im)^\s*form(at)?\s*=`)
)

// Read reads a program, a problem file or a payoff matrix. The content says which,
// and failing that the extension.
func Read(ctx context.Context, path string, options mps.Options) (*Problem, error) {
	content, err := readFile(path)
	if err != nil {
		return nil, usage.Errorf("%w", err)
	}
	var problem *Problem
	name := strings.ToLower(path)
	extension := filepath.Ext(strings.TrimSuffix(strings.TrimSuffix(name, ".gz"), ".zst"))
	head := content[:min(len(content), 1<<16)]
	switch {
	case mpsSection.MatchString(head) || slices.Contains([]string{".mps", ".qps"}, extension):
		return readProgram(path, content, options)
	case options.Maximize:
		err = errors.New("--maximize is for an MPS or QPS file: leave it out")
	case tomlKey.MatchString(head) || extension == ".toml":
		problem, err = parseTOML(ctx, content, filepath.Dir(path))
	case extension == ".lp":
		err = errors.New("the LP format cannot be read: export the program as MPS")
	default:
		problem, err = parseGame(content)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, usage.Errorf("%s: %w", path, err)
	}
	return problem, nil
}

func parseGame(content string) (*Problem, error) {
	m, err := parseMatrix(content, false)
	if err != nil {
		return nil, fmt.Errorf("as a payoff matrix: %w", err)
	}
	return newGame(m)
}

// readFile returns a file's text, decompressed and in UTF-8, with "\n" for line ends.
func readFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("%w: check the path", err)
	}
	defer file.Close()
	content, err := text.ReadAll(file)
	_, unreadable := errors.AsType[*fs.PathError](err)
	switch {
	case unreadable:
		return "", fmt.Errorf("%w: name a readable file", err)
	case err != nil:
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}
