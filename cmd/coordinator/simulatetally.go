package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/summary"
)

// simulationTally is the outcome of simulate. It depends on nothing but the command line.
type simulationTally struct {
	Runs        int      `json:"runs"`
	Failed      int      `json:"failed"`
	FailedSeeds []uint64 `json:"failed_seeds"`
	// Violations is aligned with FailedSeeds.
	Violations []string `json:"violations"`
	// WithoutOptimum counts the runs whose problem has none even without faults, and
	// which were therefore checked only for safety.
	WithoutOptimum int                       `json:"without_optimum"`
	Faults         map[string]int            `json:"faults"`
	Events         map[cluster.EventKind]int `json:"events"`
	// Digest sums the hashes of the runs, so that a replay can be seen to be exact.
	Digest   uint64       `json:"digest,string"`
	Forecast forecastJSON `json:"forecast"`

	first baseline
}

type forecastJSON struct {
	Problem             string  `json:"problem"`
	Workers             int     `json:"workers"`
	Shards              int     `json:"shards"`
	Optimal             bool    `json:"optimal"`
	Objective           float64 `json:"objective"`
	Rounds              int     `json:"rounds"`
	Seconds             float64 `json:"seconds"`
	ComputingSeconds    float64 `json:"computing_seconds"`
	TransferringSeconds float64 `json:"transferring_seconds"`
	BytesSent           int64   `json:"bytes_sent"`
	BytesReceived       int64   `json:"bytes_received"`
	CoordinatorMemory   int64   `json:"coordinator_memory"`
}

func newSimulationTally(s simulation, first baseline) *simulationTally {
	f := first.forecast
	return &simulationTally{
		FailedSeeds: []uint64{}, Violations: []string{}, Faults: map[string]int{}, Events: map[cluster.EventKind]int{},
		Forecast: forecastJSON{
			Problem: first.description, Workers: s.cluster.Workers, Shards: f.Shards,
			Optimal: f.Optimal, Objective: f.Objective, Rounds: f.Rounds,
			Seconds: f.Elapsed.Seconds(), ComputingSeconds: f.Computing.Seconds(), TransferringSeconds: f.Transferring.Seconds(),
			BytesSent: f.Sent, BytesReceived: f.Received, CoordinatorMemory: f.Memory,
		},
		first: first,
	}
}

func (t *simulationTally) add(seed uint64, forecast, trial sim.Report) {
	t.Runs++
	t.Digest += trial.Digest
	if trial.Violation != "" {
		t.Failed++
		i, _ := slices.BinarySearch(t.FailedSeeds, seed)
		t.FailedSeeds, t.Violations = slices.Insert(t.FailedSeeds, i, seed), slices.Insert(t.Violations, i, trial.Violation)
	}
	if !forecast.Optimal {
		t.WithoutOptimum++
	}
	for fault, n := range trial.Faults {
		t.Faults[fault] += n
	}
	for kind, n := range trial.Events {
		t.Events[kind] += n
	}
}

func (t *simulationTally) print(to io.Writer, cfg sim.Config) error {
	var text strings.Builder
	fmt.Fprintf(&text, "Simulated without faults: %s.\n\n%s", t.first.description, summary.Table(forecastFacts(t.first.forecast, cfg)))
	if t.Runs > 0 {
		fmt.Fprintf(&text, "\n%s\n", t.verdict())
	}
	if len(t.Faults) > 0 {
		fmt.Fprintf(&text, "\nFaults injected:\n%s", summary.Table(countFacts(t.Faults, slices.Sorted(maps.Keys(t.Faults)))))
		fmt.Fprintf(&text, "\nWhat came of them:\n%s", summary.Table(countFacts(t.Events, []cluster.EventKind{
			cluster.Retried, cluster.WorkerLost, cluster.Straggler, cluster.ShardMoved,
			cluster.TookOver, cluster.Deposed, cluster.StaleIgnored, cluster.Resumed, sim.RunAgain,
		})))
	}
	const listed = 10
	for i, seed := range t.FailedSeeds[:min(listed, t.Failed)] {
		fmt.Fprintf(&text, "\nSeed %d failed %s\n", seed, display.Clip(t.Violations[i], 400))
	}
	_, err := io.WriteString(to, text.String())
	return err
}

func (t *simulationTally) verdict() string {
	runs := display.Count(t.Runs, "run")
	switch {
	case t.Failed > 0:
		return fmt.Sprintf("Under faults, %s of %s failed.", display.Integer(t.Failed), runs)
	case t.WithoutOptimum > 0:
		return fmt.Sprintf("Under faults, %s stayed safe, but %s had no optimum to be compared with.", runs, display.Integer(t.WithoutOptimum))
	}
	return fmt.Sprintf("Under faults, %s stayed safe and ended at the fault-free optimum.", runs)
}

func forecastFacts(f sim.Report, cfg sim.Config) []summary.Fact {
	ending := "optimal"
	if !f.Optimal {
		ending = "not optimal"
	}
	span := func(d time.Duration) string { return display.Number(d.Seconds(), 3) + " s" }
	return []summary.Fact{
		{Name: "Cluster", Value: fmt.Sprintf("%s of %s, %s", display.Count(cfg.Workers, "worker"), display.Count(cfg.Cores, "core"), display.Count(f.Shards, "shard"))},
		{Name: "Network", Value: fmt.Sprintf("%v one way, %s a second", cfg.Latency.Round(time.Microsecond), byteCount(cfg.Bandwidth))},
		{Name: "Objective", Value: fmt.Sprintf("%s (%s)", display.Number(f.Objective, 8), ending)},
		{Name: "Rounds", Value: fmt.Sprintf("%s, after %s to load", display.Integer(f.Rounds), display.Integer(f.Exchanges-f.Rounds))},
		{Name: "Time", Value: fmt.Sprintf("%s: %s computing, %s on the coordinator's link, %s of latency",
			span(f.Elapsed), span(f.Computing), span(f.Transferring), span(2*cfg.Latency*time.Duration(f.Exchanges)))},
		{Name: "Coordinator", Value: fmt.Sprintf("sends %s, receives %s, holds %s",
			byteCount(float64(f.Sent)), byteCount(float64(f.Received)), byteCount(float64(f.Memory)))},
	}
}

func countFacts[Name ~string](counts map[Name]int, names []Name) (facts []summary.Fact) {
	for _, name := range names {
		facts = append(facts, summary.Fact{Name: string(name), Value: display.Integer(counts[name])})
	}
	return facts
}

func byteCount(bytes float64) string {
	units := []string{"B", "kB", "MB", "GB", "TB"}
	for ; bytes >= 999.5 && len(units) > 1; units = units[1:] {
		bytes /= 1000
	}
	return fmt.Sprintf("%.3g %s", bytes, units[0])
}
