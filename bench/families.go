package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/kedge/kedge/internal/atomicfile"
)

const (
	familyTarget = 0.1
	errorsTarget = 4.0 / 3
	// patience is the multiple of Kedge's time at which R is stopped, having lost by then.
	patience = 15
)

// family is a fit of the insurance book, without a penalty, to a label made from its claims.
type family struct {
	name, loss, link string
	label            func(random *rand.Rand, claims float64) float64
}

func anyClaim(_ *rand.Rand, claims float64) float64 { return min(claims, 1) }

func totalCost(random *rand.Rand, claims float64) (cost float64) {
	for range int(claims) {
		cost += 1000 * random.ExpFloat64()
	}
	return cost
}

var families = []family{
	{"gamma", "gamma", "log", func(random *rand.Rand, claims float64) float64 { return totalCost(random, claims+1) }},
	{"tweedie", "tweedie", "log", totalCost},
	{"negative-binomial", "negative-binomial", "log", func(random *rand.Rand, claims float64) float64 {
		return claims + float64(int(totalCost(random, claims)/1000))
	}},
	{"logit", "binomial", "logit", anyClaim},
	{"probit", "binomial", "probit", anyClaim},
	{"cloglog", "binomial", "cloglog", anyClaim},
}

// save writes the family's data beside the book's, unless it is there, and returns its path.
func (f family) save(b *bench) (string, error) {
	book, err := insuranceBook(b.scale).save(b.cache)
	path := strings.TrimSuffix(book, ".csv") + "-" + f.loss + ".csv"
	if _, missing := os.Stat(path); err != nil || missing == nil {
		return path, err
	}
	content, err := os.ReadFile(book)
	if err != nil {
		return "", err
	}
	random := rand.New(rand.NewPCG(2026, 2))
	return path, atomicfile.Write(path, func(w io.Writer) error {
		for line := range bytes.Lines(content) {
			label, rest, _ := bytes.Cut(line, []byte(","))
			if claims, err := strconv.ParseFloat(string(label), 64); err == nil {
				label = fmt.Appendf(nil, "%.6g", f.label(random, claims))
			}
			if _, err := fmt.Fprintf(w, "%s,%s", label, rest); err != nil {
				return err
			}
		}
		return nil
	})
}

// compareFamilies times the chosen families against R's glm and glmnet, and with standard errors.
func (b *bench) compareFamilies(ctx context.Context) (failures error) {
	t := newTable("Families, "+insuranceBook(b.scale).String(), "Family", "Kedge", "With --se", "Over glm", "Over glmnet")
	t.note = fmt.Sprintf("From file to model. R is stopped at %d times Kedge's time. Its deviance is relative to Kedge's.", patience)
	for _, f := range families {
		if !b.wants(f.name) || ctx.Err() != nil {
			continue
		}
		path, err := f.save(b)
		if err == nil && !b.prepareOnly {
			err = b.raceFamily(ctx, t, f, path)
		}
		failures = errors.Join(failures, err)
	}
	t.print()
	return failures
}

func (b *bench) raceFamily(ctx context.Context, t *table, f family, path string) error {
	log.Printf("%s: Kedge", f.name)
	var found struct {
		Theta     float64
		Inference struct{ Deviance float64 }
	}
	fit := func(extra ...string) (outcome, error) {
		return b.bestOf(func() (result outcome, err error) {
			args := append([]string{"fit", path, "--json", "--label=y", "--loss=" + f.loss, "--link=" + f.link}, extra...)
			printed, used, err := execute(ctx, filepath.Join(b.work, "coordinator"), args...)
			result.cost = used
			return result, errors.Join(err, json.Unmarshal(printed, &result.model), json.Unmarshal(printed, &found))
		})
	}
	plain, err := fit()
	if err != nil {
		return err
	}
	withErrors, err := fit("--se=model")
	if err != nil {
		return err
	}
	cells := []string{f.name, seconds(plain.seconds) + ", " + plain.ending(), atMost(withErrors.seconds/plain.seconds, errorsTarget), unknown, unknown}
	for i, peer := range []string{"glm", "glmnet"} {
		if b.skipPeers {
			break
		}
		log.Printf("%s: %s", f.name, peer)
		limited, stop := context.WithTimeout(ctx, time.Duration(patience*plain.seconds*float64(time.Second)))
		printed, used, err := execute(limited, "Rscript", b.script("glm.R"), path, peer, f.loss, f.link, decimal(found.Theta))
		stopped := errors.Is(limited.Err(), context.DeadlineExceeded)
		stop()
		deviance, malformed := strconv.ParseFloat(strings.TrimSpace(string(printed)), 64)
		cells[3+i] = atMost(plain.seconds/used.seconds, familyTarget)
		switch {
		case stopped:
			cells[3+i] = "below " + cells[3+i]
		case err != nil || malformed != nil:
			return errors.Join(err, malformed)
		default:
			cells[3+i] += ", deviance " + relativeError(excess(deviance, found.Inference.Deviance))
		}
	}
	t.add(cells...)
	return nil
}
