package main

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

//go:embed peers
var scripts embed.FS

// python is the interpreter that sees Debian's packages.
const python = "/usr/bin/python3"

type tool string

const (
	sklearn   tool = "scikit-learn"
	glmnet    tool = "glmnet"
	liblinear tool = "LIBLINEAR"
)

// solver is one method of a peer, with the tolerance at which the search for its loosest begins.
type solver struct {
	Tool      tool
	Method    string
	Tolerance float64
}

// exact is the tolerance of a solver that has none.
const exact = 0

func (s solver) String() string { return string(s.Tool) + " " + s.Method }

func (b *bench) script(name string) string { return filepath.Join(b.work, "peers", name) }

// runPeer solves a problem, whose file has the given number of rows, from file to model.
func (b *bench) runPeer(ctx context.Context, p problem, rows int, s solver) (outcome, error) {
	tolerance := decimal(s.Tolerance)
	switch s.Tool {
	case sklearn:
		statement, err := json.Marshal(p)
		if err != nil {
			return outcome{}, err
		}
		return executeForModel(ctx, python, b.script("fit.py"), string(statement), s.Method, tolerance)
	case glmnet:
		return executeForModel(ctx, "Rscript", b.script("fit.R"), p.File, p.Label, p.Loss, decimal(p.L1), decimal(p.L2), s.Method, tolerance)
	default:
		return b.runLiblinear(ctx, p, rows, s)
	}
}

// runLiblinear uses C = 1/(rows·penalty), since LIBLINEAR sums the loss and scales that instead.
func (b *bench) runLiblinear(ctx context.Context, p problem, rows int, s solver) (_ outcome, err error) {
	var features []string
	if p.Label != "" {
		if p.File, features, err = p.asLIBSVM(); err != nil {
			return outcome{}, err
		}
	}
	saved, c := filepath.Join(b.work, "liblinear.model"), 1/(float64(rows)*(p.L1+p.L2))
	args := append(strings.Fields(s.Method), "-q", "-c", decimal(c), "-e", decimal(s.Tolerance), p.File, saved)
	_, used, err := execute(ctx, "liblinear-train", args...)
	if err != nil {
		return outcome{}, err
	}
	text, err := os.ReadFile(saved)
	if err != nil {
		return outcome{}, err
	}
	m, err := parseLiblinearModel(string(text))
	copy(m.Features, features)
	return outcome{m, used}, err
}

// liblinearOverhead times a run that stops before its first step. LIBLINEAR does not time its
// own solve, so that is taken to be the rest.
func (b *bench) liblinearOverhead(ctx context.Context, p problem, rows int) (float64, error) {
	idle, err := b.bestOf(func() (outcome, error) { return b.runLiblinear(ctx, p, rows, solver{liblinear, "-s 2", 1e9}) })
	return idle.seconds, err
}

// parseLiblinearModel reads a binary model, whose weights favour the first label it lists.
func parseLiblinearModel(text string) (model, error) {
	header, weights, found := strings.Cut(text, "\nw\n")
	words := strings.Fields(header)
	at := slices.Index(words, "label")
	if !found || at < 0 || at+1 == len(words) {
		return model{}, errors.New("LIBLINEAR's model has no labels or no weights")
	}
	m := model{Coefficients: make([][]float64, 1)}
	for j, word := range strings.Fields(weights) {
		w, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return model{}, fmt.Errorf("LIBLINEAR's model: %w", err)
		}
		if words[at+1] == "-1" {
			w = -w
		}
		m.Features, m.Coefficients[0] = append(m.Features, strconv.Itoa(j+1)), append(m.Coefficients[0], w)
	}
	return m, nil
}
