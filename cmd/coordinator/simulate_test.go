package main

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/usage"
)

const simulatedChurn = "../../examples/churn.csv --label churned --loss logistic --l2 0.01 "

func runSimulate(t *testing.T, line string) (stdout, stderr string, err error) {
	var out, log strings.Builder
	cmd := newSimulateCommand()
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetOut(&out)
	cmd.SetErr(&log)
	cmd.SetArgs(strings.Fields(line))
	err = cmd.ExecuteContext(usage.WithFlags(t.Context()))
	return out.String(), log.String(), err
}

func simulateToJSON(t *testing.T, line string) (tally kedge.SimulationReport) {
	t.Helper()
	out, _, err := runSimulate(t, line+" --json")
	if err := errors.Join(err, json.Unmarshal([]byte(out), &tally)); err != nil {
		t.Fatalf("%s: %v\n%s", line, err, out)
	}
	return tally
}

func TestSimulatedFitsSurviveFaults(t *testing.T) {
	for line, runs := range map[string]int{
		"--runs 200": 200,
		"--seed 7 --runs 4 --loss squared --path 4 --cv 3": 4,
		simulatedChurn + "--runs 3 --shards 5":             3,
	} {
		if tally := simulateToJSON(t, line); tally.Runs != runs || tally.Failed != 0 || len(tally.Faults) == 0 {
			t.Errorf("%s: %+v", line, tally)
		}
	}
}

func TestSimulateReplaysASeedAlone(t *testing.T) {
	together, sum := simulateToJSON(t, "--seed 1 --runs 3").Digest, uint64(0)
	for _, seed := range []string{"1", "2", "3"} {
		sum += simulateToJSON(t, "--trace --seed "+seed).Digest
	}
	if sum != together {
		t.Errorf("the runs hash to %x together, and to %x alone", together, sum)
	}
}

func TestSimulateInjectsOnlyTheFaultsGiven(t *testing.T) {
	if faults := simulateToJSON(t, "--runs 2 --broker-outages 1").Faults; len(faults) != 1 || faults["broker outage"] != 2 {
		t.Errorf("injected %v", faults)
	}
	if _, trace, _ := runSimulate(t, "--seed 1 --partitions 2 --trace"); !strings.Contains(trace, "FAULT: partition") {
		t.Errorf("the trace lacks the fault:\n%s", trace)
	}
}

func TestSimulateForecasts(t *testing.T) {
	f := simulateToJSON(t, simulatedChurn+"--runs 0 --workers 8 --shards 8 --latency 100ms --bandwidth 10Gbit").Forecast
	if trips := f.Seconds / 0.2; f.Shards != 8 || trips < float64(f.Rounds) || trips > float64(f.Rounds+6) || f.CoordinatorMemory == 0 {
		t.Errorf("forecast %+v", f)
	}
	brokered := simulateToJSON(t, simulatedChurn+"--runs 0 --workers 8 --shards 8 --brokers 1").Forecast
	if f.BrokerBytes != 0 || brokered.BrokerBytes < brokered.BytesSent+brokered.BytesReceived {
		t.Errorf("with one broker, the forecast is %+v", brokered)
	}
	for _, limit := range []string{"--max-rounds 1", "--time-limit 1ms"} {
		if out, _, err := runSimulate(t, "--seed 1 "+limit); !errors.Is(err, config.ErrNotOptimal) || !strings.Contains(out, "no optimum") {
			t.Errorf("%s: %v\n%s", limit, err, out)
		}
	}
}

func TestSimulatePrintsFailedSeeds(t *testing.T) {
	report := &kedge.SimulationReport{Runs: 3, Failed: 2, FailedSeeds: []uint64{2, 9}, Violations: []string{"early", "late"}}
	var out strings.Builder
	if err := printSimulation(&out, report, kedge.Simulation{}); err != nil ||
		!strings.Contains(out.String(), "2 of 3 runs failed") || !strings.Contains(out.String(), "Seed 2 failed early") {
		t.Errorf("%v:\n%s", err, out.String())
	}
}

func TestSimulateRefusesBadInput(t *testing.T) {
	for line, want := range map[string]string{
		"--runs -1":                          "--runs",
		"--workers 0":                        "--workers",
		"--message-loss 1.5":                 "between 0 and 1",
		"--latency 5s":                       "--latency",
		"--rows 2000000000":                  "--rows",
		"--label y":                          "no data",
		"absent.csv --label y":               "absent.csv",
		"../../examples/churn.csv --label z": `"z"`,
	} {
		if _, _, err := runSimulate(t, line); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want bad input naming %s", line, err, want)
		}
	}
}

func TestByteRates(t *testing.T) {
	for text, want := range map[string]byteRate{"1Gbit": 125e6, "100Mbps": 12.5e6, "1.5GB/s": 1.5e9, "1e6": 1e6, "1G": 0, "0": 0, "fast": 0} {
		var got byteRate
		if err := got.Set(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q gave %v, %v", text, float64(got), err)
		}
	}
}
