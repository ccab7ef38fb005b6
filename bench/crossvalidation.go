package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"
)

// compareCrossValidation times five folds of 50 penalties against one fit.
func (b *bench) compareCrossValidation(ctx context.Context) error {
	const target = 10
	j := job{title: "L1 logistic", problem: denseProblem("logistic", 1e-3, 0), synthetic: &synthetic{rows: scaled(300_000, b.scale), cols: denseCols, binary: true}}
	single, err := b.optimalFit(ctx, &j)
	if err != nil {
		return err
	}
	j.L1 = 0
	validated, err := b.optimalFit(ctx, &j, "--cv=5")
	if err != nil {
		return err
	}
	t := newTable("Five folds of 50 penalties: "+j.String(), "Measure", "One fit", "Cross-validated", "Ratio")
	t.add("file to model", seconds(single.seconds), seconds(validated.seconds), atMost(validated.seconds/single.seconds, target))
	t.add("rounds", strconv.Itoa(single.Rounds), strconv.Itoa(validated.Rounds), times(float64(validated.Rounds)/float64(single.Rounds)))
	t.print()
	return nil
}

// curveCase is a table whose held-out curve is compared with glmnet's.
type curveCase struct{ file, label, numbers, factors, loss, family string }

var curveCases = []curveCase{
	{"spambase.data", "spam", "all", "", "logistic", "binomial"},
	{"winequality-red.csv", "quality", "all", "", "squared", "gaussian"},
	{"randhie.csv", "mdvis", "all", "", "poisson", "poisson"},
	{"course_ratings.csv", "y", "", "studage,lectage,service,dept", "squared", "gaussian"},
	{"bike_hour.csv", "cnt", "", "season,hr,weekday,weathersit", "poisson", "poisson"},
}

// compareCurves gives the same folds and penalties to cv.glmnet.
func (b *bench) compareCurves(ctx context.Context) (failures error) {
	const target = 0.01
	t := newTable("Held-out curves against cv.glmnet, on the same five folds", "Data", "Loss", "Penalties", "Largest difference", "From its unclipped predictions")
	for _, c := range curveCases {
		if b.skipPeers || skipped(job{title: "held-out curve", real: c.file}) {
			continue
		}
		points, worst, err := b.curveDifference(ctx, c)
		if failures = errors.Join(failures, err); err == nil {
			t.add(c.file, c.loss, strconv.Itoa(points), against(relativeError(worst[0]), "≤ 1%", worst[0] <= target), relativeError(worst[1]))
		}
	}
	t.print()
	return failures
}

func (b *bench) curveDifference(ctx context.Context, c curveCase) (points int, worst [2]float64, err error) {
	dealt := filepath.Join(b.work, "dealt.csv")
	if _, _, err := execute(ctx, "Rscript", b.script("cv.R"), "deal", dealt, filepath.Join(realData(), "data", "tables", c.file), c.label, c.numbers, c.factors); err != nil {
		return 0, worst, err
	}
	var ours struct {
		Path            []struct{ Penalty float64 }
		CrossValidation struct {
			MeanLoss []float64 `json:"mean_loss"`
		} `json:"cross_validation"`
	}
	printed, _, err := execute(ctx, filepath.Join(b.work, "coordinator"), "fit", dealt, "--json", "--label=y", "--loss="+c.loss, "--cv=5", "--fold=fold")
	if err := errors.Join(err, json.Unmarshal(printed, &ours)); err != nil {
		return 0, worst, err
	}
	var penalties []string
	for _, point := range ours.Path {
		penalties = append(penalties, decimal(point.Penalty))
	}
	printed, _, err = execute(ctx, "Rscript", b.script("cv.R"), "curve", dealt, c.family, strings.Join(penalties, ","))
	theirs := strings.Fields(string(printed))
	if err != nil || len(theirs) != len(worst)*len(penalties) {
		return 0, worst, errors.Join(err, fmt.Errorf("glmnet gave %d losses for %d penalties on %s", len(theirs), len(penalties), c.file))
	}
	for i, text := range theirs {
		loss, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return 0, worst, err
		}
		worst[i%2] = max(worst[i%2], math.Abs(ours.CrossValidation.MeanLoss[i/2]/loss-1))
	}
	return len(penalties), worst, nil
}
