package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/sim"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/ui/summary"
)

func printSimulation(to io.Writer, r *kedge.SimulationReport, s kedge.Simulation) error {
	var text strings.Builder
	fmt.Fprintf(&text, "Simulated without faults: %s.\n\n%s", r.Forecast.Problem, summary.Table(forecastFacts(r.Forecast, s)))
	if r.Runs > 0 {
		fmt.Fprintf(&text, "\n%s\n", verdict(r))
	}
	if len(r.Faults) > 0 {
		fmt.Fprintf(&text, "\nFaults injected:\n%s", summary.Table(countFacts(r.Faults, slices.Sorted(maps.Keys(r.Faults)))))
		fmt.Fprintf(&text, "\nWhat came of them:\n%s", summary.Table(countFacts(r.Events, []cluster.EventKind{
			cluster.Retried, cluster.SumRepeated, cluster.SumsDirect, cluster.WorkerLost, cluster.Straggler, cluster.ShardMoved,
			cluster.TookOver, cluster.Deposed, cluster.StaleIgnored, cluster.Resumed, sim.RunAgain,
		})))
	}
	const listed = 10
	for i, seed := range r.FailedSeeds[:min(listed, r.Failed)] {
		fmt.Fprintf(&text, "\nSeed %d failed %s\n", seed, display.Clip(r.Violations[i], 400))
	}
	_, err := io.WriteString(to, text.String())
	return err
}

func verdict(r *kedge.SimulationReport) string {
	runs := display.Count(r.Runs, "run")
	switch {
	case r.Failed > 0:
		return fmt.Sprintf("Under faults, %s of %s failed.", display.Integer(r.Failed), runs)
	case r.WithoutOptimum > 0:
		return fmt.Sprintf("Under faults, %s stayed safe, but %s had no optimum to be compared with.", runs, display.Integer(r.WithoutOptimum))
	}
	return fmt.Sprintf("Under faults, %s stayed safe and ended at the fault-free optimum.", runs)
}

func forecastFacts(f kedge.Forecast, s kedge.Simulation) []summary.Fact {
	ending := "optimal"
	if !f.Optimal {
		ending = "not optimal"
	}
	span := func(seconds float64) string { return display.Number(seconds, 3) + " s" }
	facts := []summary.Fact{
		{Name: "Cluster", Value: fmt.Sprintf("%s of %s, %s", display.Count(s.Workers, "worker"), display.Count(s.Cores, "core"), display.Count(f.Shards, "shard"))},
		{Name: "Network", Value: fmt.Sprintf("%v one way, %s a second", s.Latency.Round(time.Microsecond), byteCount(s.Bandwidth))},
		{Name: "Objective", Value: fmt.Sprintf("%s (%s)", display.Number(f.Objective, 8), ending)},
		{Name: "Rounds", Value: fmt.Sprintf("%s, after %s to load", display.Integer(f.Rounds), display.Integer(f.Exchanges-f.Rounds))},
		{Name: "Time", Value: fmt.Sprintf("%s: %s computing, %s on the coordinator's link, %s of latency",
			span(f.Seconds), span(f.ComputingSeconds), span(f.TransferringSeconds), span(2*s.Latency.Seconds()*float64(f.Exchanges)))},
		{Name: "Coordinator", Value: fmt.Sprintf("sends %s, receives %s, holds %s",
			byteCount(float64(f.BytesSent)), byteCount(float64(f.BytesReceived)), byteCount(float64(f.CoordinatorMemory)))},
	}
	if s.Brokers > 0 {
		facts = append(facts, summary.Fact{Name: "Brokers", Value: fmt.Sprintf("%s; the busiest carries %s one way, in %s",
			display.Integer(s.Brokers), byteCount(float64(f.BrokerBytes)), span(float64(f.BrokerBytes)/s.Bandwidth))})
	}
	return facts
}

func countFacts[Name ~string](counts map[string]int, names []Name) (facts []summary.Fact) {
	for _, name := range names {
		facts = append(facts, summary.Fact{Name: string(name), Value: display.Integer(counts[string(name)])})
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
