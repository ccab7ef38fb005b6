package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
)

// compareADMM fits each reference by the anchored ADMM alone, and by the default methods.
func (b *bench) compareADMM(ctx context.Context) error {
	const coreTarget = 10
	if skipped(job{title: "the anchored ADMM", real: "references"}) {
		return nil
	}
	references, err := readReferences()
	if err != nil {
		return err
	}
	t := newTable("The anchored ADMM on the reference fits", "Set", "Data", "Flags", "4 shards", "16 shards")
	t.note = "Each cell has the status, the rounds, how many took an anchored step, the error, and the solve's time over that of auto."
	for _, r := range references {
		cells := []string{r.set, filepath.Base(r.file), r.flags}
		for _, shards := range []string{"--shards=4", "--shards=16"} {
			fit := func(method string) (outcome, error) {
				args := append([]string{"fit", filepath.Join(realData(), "data", r.file), "--json", "--time-limit=30s", shards, "--method=" + method}, strings.Fields(r.flags)...)
				return b.bestOf(func() (outcome, error) { return executeForModel(ctx, filepath.Join(b.work, "coordinator"), args...) })
			}
			auto, err := fit("auto")
			if err != nil {
				return err
			}
			admm, err := fit("admm")
			if err != nil {
				return err
			}
			ratio := atMost(admm.Seconds.Solve/auto.Seconds.Solve, map[string]float64{"core": coreTarget}[r.set])
			cells = append(cells, fmt.Sprintf("%s, %d, %d, %s, %s", admm.Status, admm.Rounds, admm.AnchoredSteps, relativeError(excess(admm.Objective, r.objective)), ratio))
		}
		t.add(cells...)
	}
	t.print()
	return nil
}
