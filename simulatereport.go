package kedge

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster/sim"
)

// SimulationReport is the outcome of a [Simulation], on which alone it depends.
type SimulationReport struct {
	Runs        int      `json:"runs"`
	Failed      int      `json:"failed"`
	FailedSeeds []uint64 `json:"failed_seeds"`
	// Violations is aligned with FailedSeeds.
	Violations []string `json:"violations"`
	// WithoutOptimum counts the runs whose problem has none even without faults, and
	// which were therefore checked only for safety.
	WithoutOptimum int `json:"without_optimum"`
	// Faults counts what was injected, and Events what the machines made of it.
	Faults map[string]int `json:"faults"`
	Events map[string]int `json:"events"`
	// Digest sums the hashes of the runs, so that a replay can be seen to be exact.
	Digest   uint64   `json:"digest,string"`
	Forecast Forecast `json:"forecast"`
}

// Forecast is what the first seed's problem takes without faults. Its times are virtual.
type Forecast struct {
	Problem   string  `json:"problem"`
	Workers   int     `json:"workers"`
	Shards    int     `json:"shards"`
	Optimal   bool    `json:"optimal"`
	Objective float64 `json:"objective"`
	// Rounds leaves out the exchanges that load the data, and Exchanges counts them too.
	Rounds    int `json:"rounds"`
	Exchanges int `json:"exchanges"`
	// Of the Seconds, ComputingSeconds are the busiest worker's, and TransferringSeconds are
	// spent on the coordinator's link.
	Seconds             float64 `json:"seconds"`
	ComputingSeconds    float64 `json:"computing_seconds"`
	TransferringSeconds float64 `json:"transferring_seconds"`
	// These are the coordinator's, in bytes.
	BytesSent         int64 `json:"bytes_sent"`
	BytesReceived     int64 `json:"bytes_received"`
	CoordinatorMemory int64 `json:"coordinator_memory"`
	// BrokerBytes pass through the busiest broker's link in its busier direction, if there are Brokers.
	BrokerBytes int64 `json:"broker_bytes"`
}

func newSimulationReport(first scenario, workers int) *SimulationReport {
	f := first.forecast
	return &SimulationReport{
		FailedSeeds: []uint64{}, Violations: []string{}, Faults: map[string]int{}, Events: map[string]int{},
		Forecast: Forecast{
			Problem: first.description, Workers: workers, Shards: f.Shards,
			Optimal: f.Optimal, Objective: f.Objective, Rounds: f.Rounds, Exchanges: f.Exchanges,
			Seconds: f.Elapsed.Seconds(), ComputingSeconds: f.Computing.Seconds(), TransferringSeconds: f.Transferring.Seconds(),
			BytesSent: f.Sent, BytesReceived: f.Received, CoordinatorMemory: f.Memory, BrokerBytes: f.Relayed,
		},
	}
}

func (r *SimulationReport) add(seed uint64, forecast, trial sim.Report) {
	r.Runs++
	r.Digest += trial.Digest
	if trial.Violation != "" {
		r.Failed++
		i, _ := slices.BinarySearch(r.FailedSeeds, seed)
		r.FailedSeeds, r.Violations = slices.Insert(r.FailedSeeds, i, seed), slices.Insert(r.Violations, i, trial.Violation)
	}
	if !forecast.Optimal {
		r.WithoutOptimum++
	}
	for fault, n := range trial.Faults {
		r.Faults[fault] += n
	}
	for kind, n := range trial.Events {
		r.Events[string(kind)] += n
	}
}
