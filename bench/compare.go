package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"
)

// entry is one tool's checked result on a job.
type entry struct {
	name, setting string
	outcome
	objective, error float64
}

func wholeTime(e entry) float64 { return e.seconds }
func solveTime(e entry) float64 { return e.Seconds.Solve }

// comparePeers prints the ratios for every selected job, and the runs behind them.
func (b *bench) comparePeers(ctx context.Context) error {
	ratios := newTable("Kedge's time over the fastest peer's", "Job", "Kedge", "Fastest peer", "File to model", "Solve only", "Peak memory")
	runs := newTable("Runs", "Job", "Tool", "Setting", "File to model", "Solve only", "Peak memory", "Objective", "Error")
	runs.note = "Error is relative to the lowest objective known, and is computed here from each tool's coefficients. " +
		"LIBLINEAR's solve time is its whole time less that of a run that only reads and writes."
	err := b.eachJob(ctx, func(j job) error {
		entries, err := b.race(ctx, j)
		if err != nil {
			return err
		}
		for _, e := range entries {
			runs.add(j.String(), e.name, e.setting, seconds(wholeTime(e)), seconds(solveTime(e)), megabytes(e.peakBytes),
				fmt.Sprintf("%.10g", e.objective), relativeError(e.error))
		}
		if ours, peers := entries[0], entries[1:]; len(peers) > 0 {
			whole, solve := fastest(peers, wholeTime), fastest(peers, solveTime)
			ratios.add(j.String(), seconds(wholeTime(ours)), whole.name+" "+seconds(wholeTime(whole)),
				judge(ours, wholeTime(ours)/wholeTime(whole), j.wholeTarget), judge(ours, solveTime(ours)/solveTime(solve), j.solveTarget),
				j.judgeMemory(ours, whole))
		}
		return nil
	})
	ratios.print()
	runs.print()
	return err
}

// race runs Kedge and then each contender, and checks their answers.
func (b *bench) race(ctx context.Context, j job) ([]entry, error) {
	tuned, err := b.tune(ctx, j)
	if err != nil {
		return nil, err
	}
	ours, err := b.fit(ctx, j)
	if err != nil {
		return nil, err
	}
	entries := []entry{{name: "Kedge", setting: ours.ending(), outcome: ours}}
	if !b.skipPeers {
		peers, err := b.timePeers(ctx, j, tuned)
		if err != nil {
			return nil, err
		}
		entries = append(entries, peers...)
	}
	optimum := math.NaN() // unknown until a peer has solved the job
	if len(tuned.Trials) > 0 {
		optimum = tuned.Reference.Objective
	}
	for i, e := range entries {
		value, err := j.evaluate(e.model)
		if err != nil {
			return nil, err
		}
		entries[i].objective, optimum = value.Objective, min(optimum, value.Objective)
	}
	for i, e := range entries {
		entries[i].error = excess(e.objective, optimum)
	}
	return entries, nil
}

func (b *bench) timePeers(ctx context.Context, j job, tuned tuning) (entries []entry, err error) {
	rows, overhead := tuned.Reference.Rows, 0.0
	if j.solvers[0].Tool == liblinear {
		if overhead, err = b.liblinearOverhead(ctx, j.problem, rows); err != nil {
			return nil, err
		}
	}
	for _, s := range tuned.contenders() {
		log.Printf("%v: %v", j, s)
		answer, err := b.bestOf(func() (outcome, error) { return b.runPeer(ctx, j.problem, rows, s) })
		if err != nil {
			return nil, err
		}
		if s.Tool == liblinear {
			answer.Seconds.Solve = max(0, answer.seconds-overhead)
		}
		setting := "exact"
		if s.Tolerance != exact {
			setting = "tolerance " + decimal(s.Tolerance)
		}
		entries = append(entries, entry{name: s.String(), setting: setting, outcome: answer})
	}
	return entries, nil
}

// fastest returns the quickest of the accurate peers or, if none is accurate, of them all.
func fastest(peers []entry, time func(entry) float64) entry {
	if accurate := slices.DeleteFunc(slices.Clone(peers), func(e entry) bool { return !(e.error <= accuracy) }); len(accurate) > 0 {
		peers = accurate
	}
	best := peers[0]
	for _, e := range peers {
		if time(e) < time(best) {
			best = e
		}
	}
	return best
}

// judge states a ratio against its target. Speed counts for nothing if the answer is wrong.
func judge(ours entry, ratio, target float64) string {
	if !ours.optimal() || !(ours.error <= accuracy) {
		return times(ratio) + ", **not optimal**"
	}
	return atMost(ratio, target)
}

// judgeMemory states Kedge's peak memory against the peer's, or against the matrix's size.
func (j job) judgeMemory(ours, peer entry) string {
	if j.matrixTarget > 0 {
		return atMost(ours.peakBytes/j.synthetic.memoryLimit(), j.matrixTarget) + " of " + megabytes(j.synthetic.memoryLimit())
	}
	return atMost(ours.peakBytes/peer.peakBytes, j.memoryTarget)
}

func (m model) optimal() bool  { return m.Status == "optimal" }
func (m model) ending() string { return fmt.Sprintf("%s in %d rounds", m.Status, m.Rounds) }
