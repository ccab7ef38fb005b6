package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
)

// rowScalingJobs returns pairs of jobs that differ only in having ten times the rows.
func rowScalingJobs(scale float64) [][2]job {
	pair := func(p problem, data synthetic) [2]job {
		small, large := data, data
		small.rows = scaled(100_000, scale)
		large.rows = 10 * small.rows
		return [2]job{{title: "L2 logistic", problem: p, synthetic: &small}, {title: "L2 logistic", problem: p, synthetic: &large}}
	}
	return [][2]job{
		pair(denseProblem("logistic", 0, 1e-4), synthetic{cols: denseCols, binary: true}),
		pair(problem{Loss: "logistic", L2: 1e-5}, synthetic{cols: sparseCols, perRow: sparsePerRow, binary: true}),
	}
}

// optimalFit locates a job's data and fits it, and fails unless Kedge reports an optimum.
func (b *bench) optimalFit(ctx context.Context, j *job, extra ...string) (outcome, error) {
	if err := b.locate(j); err != nil {
		return outcome{}, err
	}
	result, err := b.fit(ctx, *j, extra...)
	if err == nil && !result.optimal() {
		err = errors.New("ended " + result.ending())
	}
	if err != nil {
		err = fmt.Errorf("%v: %w", j, err)
	}
	return result, err
}

// scaleRows measures time and memory at ten times the rows.
func (b *bench) scaleRows(ctx context.Context) error {
	const growthTarget = 11
	t := newTable("Ten times the rows", "Job", "Rounds", "File to model", "Growth", "Matrix", "Peak memory", "Growth")
	t.note = "The limit on memory is 1.5 times the matrix, plus 100 MB."
	defer t.print()
	for _, pair := range rowScalingJobs(b.scale) {
		var small outcome
		for i, j := range pair {
			result, err := b.optimalFit(ctx, &j)
			if err != nil {
				return err
			}
			timeGrowth, memoryGrowth := "", ""
			if i == 0 {
				small = result
			} else {
				timeGrowth = atMost(result.seconds/small.seconds, growthTarget)
				memoryGrowth = atMost(result.peakBytes/small.peakBytes, growthTarget)
			}
			matrix, limit := j.synthetic.storedBytes(), j.synthetic.memoryLimit()
			t.add(j.String(), strconv.Itoa(result.Rounds), seconds(result.seconds), timeGrowth, megabytes(matrix),
				against(megabytes(result.peakBytes), "≤ "+megabytes(limit), result.peakBytes <= limit), memoryGrowth)
		}
	}
	return nil
}

// comparePath measures a path of penalties against one fit.
func (b *bench) comparePath(ctx context.Context) error {
	const target = 10
	j := job{title: "L1 logistic", real: "libsvm/a9a", problem: problem{Loss: "logistic", L1: 1e-3, Intercept: true}}
	if skipped(j) {
		return nil
	}
	single, err := b.optimalFit(ctx, &j)
	if err != nil {
		return err
	}
	j.L1 = 0
	path, err := b.optimalFit(ctx, &j, "--path=50")
	if err != nil {
		return err
	}
	t := newTable("A path of 50 penalties: "+j.String(), "Measure", "One fit", "Path", "Ratio")
	t.add("file to model", seconds(single.seconds), seconds(path.seconds), atMost(path.seconds/single.seconds, target))
	t.add("solve only", seconds(single.Seconds.Solve), seconds(path.Seconds.Solve), times(path.Seconds.Solve/single.Seconds.Solve))
	t.add("rounds", strconv.Itoa(single.Rounds), strconv.Itoa(path.Rounds), times(float64(path.Rounds)/float64(single.Rounds)))
	t.print()
	return nil
}

// fitNews20 measures a fit with 1.2 million coefficients, more than one message holds.
func (b *bench) fitNews20(ctx context.Context) error {
	const targetSeconds = 60
	j := job{title: "L2 multinomial", real: "libsvm/news20.gz", problem: problem{Loss: "multinomial", L2: 0.01, Intercept: true}}
	if skipped(j) {
		return nil
	}
	optimum, err := referenceObjective(j.real)
	if err != nil {
		return err
	}
	result, err := b.optimalFit(ctx, &j)
	if err != nil {
		return err
	}
	value, err := j.evaluate(result.model)
	if err != nil {
		return err
	}
	off := excess(value.Objective, optimum)
	t := newTable("A large model", "Job", "Rounds", "File to model", "Peak memory", "Error")
	t.add(j.String(), strconv.Itoa(result.Rounds),
		against(seconds(result.seconds), "< "+seconds(targetSeconds), result.seconds < targetSeconds), megabytes(result.peakBytes),
		against(relativeError(off), "≤ "+relativeError(accuracy), off <= accuracy && off >= -accuracy))
	t.print()
	return nil
}
