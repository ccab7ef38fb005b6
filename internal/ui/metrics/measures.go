package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
)

// measures carries no label that another machine chooses, so its size is fixed. Those
// that only one binary has are vectors without labels, which appear on first use.
type measures struct {
	registry                      *prometheus.Registry
	events, bytes                 *prometheus.CounterVec
	roundSeconds, taskSeconds     *prometheus.HistogramVec
	workers, shards, leader, jobs *prometheus.GaugeVec
	objective, gap                *prometheus.GaugeVec
}

func newMeasures() *measures {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(registry)
	counter := func(name, help, label string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return add.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string) *prometheus.HistogramVec {
		return add.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.001, 4, 10)}, nil)
	}
	gauge("kedge_build_info", "The version, as a label.", "version").WithLabelValues(config.Version()).Set(1)
	m := &measures{
		registry:     registry,
		events:       counter("kedge_events_total", "Events in the cluster, such as a lost worker.", "kind"),
		bytes:        counter("kedge_payload_bytes_total", "Bytes of requests and replies.", "direction"),
		roundSeconds: histogram("kedge_round_seconds", "Time for one exchange with all workers."),
		taskSeconds:  histogram("kedge_task_seconds", "Time for this worker to answer for one shard."),
		workers:      gauge("kedge_workers", "Live workers."),
		shards:       gauge("kedge_shards", "Shards of the job."),
		leader:       gauge("kedge_leader", "1 while this coordinator leads its job, 0 while it stands by."),
		jobs:         gauge("kedge_jobs", "Jobs open on this worker."),
		objective:    gauge("kedge_objective", "The best objective so far."),
		gap:          gauge("kedge_gap", "Relative distance from the optimal objective."),
	}
	// Prometheus sees an increase only from a sample before it.
	for _, kind := range cluster.EventKinds {
		m.events.WithLabelValues(string(kind))
	}
	m.bytes.WithLabelValues("sent")
	m.bytes.WithLabelValues("received")
	return m
}

// ObserveEvent counts an event of a coordinator or of a worker.
func (s *Server) ObserveEvent(e cluster.Event) {
	m := s.measures
	if m == nil {
		return
	}
	m.events.WithLabelValues(string(e.Kind)).Inc()
	m.bytes.WithLabelValues("sent").Add(float64(e.Sent))
	m.bytes.WithLabelValues("received").Add(float64(e.Received))
	switch e.Kind {
	case cluster.WorkerJoined, cluster.WorkerLost:
		m.workers.WithLabelValues().Set(float64(e.Workers))
	case cluster.Standby, cluster.Deposed:
		m.leader.WithLabelValues().Set(0)
	case cluster.TookOver, cluster.Planned:
		m.leader.WithLabelValues().Set(1)
	case cluster.RoundDone:
		m.shards.WithLabelValues().Set(float64(e.Shards))
		m.roundSeconds.WithLabelValues().Observe(e.Duration.Seconds())
	case cluster.TaskDone:
		m.taskSeconds.WithLabelValues().Observe(e.Duration.Seconds())
	case cluster.JobOpened:
		m.jobs.WithLabelValues().Inc()
	case cluster.JobClosed:
		m.jobs.WithLabelValues().Dec()
	}
}

// ObserveRound records the state of a fit.
func (s *Server) ObserveRound(p consensus.Progress) {
	if m := s.measures; m != nil {
		m.objective.WithLabelValues().Set(p.Objective)
		m.gap.WithLabelValues().Set(p.Gap)
	}
}
