package problemfile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/usage"
)

// maxBytes bounds a file's text, which is held in memory.
const maxBytes = 1 << 30

var (
	mpsSection = regexp.MustCompile(`(?im)^[ \t]*ROWS[ \t]*$`)
	tomlKey    = regexp.MustCompile(`(?im)^\s*form(at)?\s*=`)
)

// Read reads a program, a problem file or a payoff matrix. The content says which,
// and failing that the extension.
func Read(ctx context.Context, path string) (*Problem, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, usage.Errorf("%w", err)
	}
	var problem *Problem
	name := strings.ToLower(path)
	extension := filepath.Ext(strings.TrimSuffix(strings.TrimSuffix(name, ".gz"), ".zst"))
	head := text[:min(len(text), 1<<16)]
	switch {
	case mpsSection.MatchString(head) || slices.Contains([]string{".mps", ".qps"}, extension):
		return readProgram(path, text)
	case tomlKey.MatchString(head) || extension == ".toml":
		problem, err = parseTOML(ctx, text, filepath.Dir(path))
	case extension == ".lp":
		err = errors.New("the LP format cannot be read: export the program as MPS")
	default:
		problem, err = parseGame(text)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, usage.Errorf("%s: %w", path, err)
	}
	return problem, nil
}

func parseGame(text string) (*Problem, error) {
	m, err := parseMatrix(text, false)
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
	var text strings.Builder
	size, err := io.Copy(&text, io.LimitReader(file, maxBytes))
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("%w: name a readable file", err)
	} else if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	} else if size == maxBytes {
		return "", fmt.Errorf("%s has over %d MiB of text: solve a smaller problem", path, maxBytes>>20)
	}
	return text.String(), nil
}
