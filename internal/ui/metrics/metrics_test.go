package metrics

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

func start(t *testing.T, address string) *Server {
	t.Helper()
	s := &Server{address: address}
	if err := s.Start(hclog.NewNullLogger()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func TestOffWithoutAnAddress(t *testing.T) {
	s := start(t, "")
	s.ObserveEvent(cluster.Event{Kind: cluster.RoundDone})
	s.ObserveRound(consensus.Progress{})
	if s.http != nil {
		t.Error("it listens")
	}
}

func TestEventsBecomeMetrics(t *testing.T) {
	s := start(t, "127.0.0.1:0")
	s.ObserveEvent(cluster.Event{Kind: cluster.WorkerLost, Workers: 2})
	s.ObserveEvent(cluster.Event{Kind: cluster.RoundDone, Duration: time.Second, Sent: 80})
	s.ObserveRound(consensus.Progress{Gap: 0.25})
	response, err := http.Get("http://" + s.address + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	for _, line := range []string{
		`kedge_events_total{kind="worker lost"} 1`, `kedge_payload_bytes_total{direction="sent"} 80`,
		`kedge_events_total{kind="took over"} 0`, "kedge_workers 2", "kedge_round_seconds_sum 1", "kedge_gap 0.25",
	} {
		if !strings.Contains(string(page), line+"\n") {
			t.Errorf("no line %q", line)
		}
	}
}

func TestProbeFollowsTheBroker(t *testing.T) {
	s := start(t, "127.0.0.1:0")
	if err := probe(t.Context(), s.address); err == nil || !strings.Contains(err.Error(), "not connected") {
		t.Errorf("before connecting: %v", err)
	}
	s.ObserveConnection(true)
	if err := probe(t.Context(), strings.TrimPrefix(s.address, "127.0.0.1")); err != nil {
		t.Errorf("when connected: %v", err)
	}
	if err := (&Server{address: s.address}).Start(hclog.NewNullLogger()); !usage.Is(err) {
		t.Errorf("on a port in use: %v", err)
	}
}
