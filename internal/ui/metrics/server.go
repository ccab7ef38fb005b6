// Package metrics serves Prometheus metrics and health checks for both binaries.
package metrics

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/internal/usage"
)

const (
	addressFlag = "metrics"
	timeout     = 5 * time.Second
)

// Server is a flag, and the endpoints that it turns on. Until Start is called with an
// address given, its methods do nothing.
type Server struct {
	address   string
	http      *http.Server
	measures  *measures
	connected atomic.Bool
}

// AddFlag defines --metrics.
func (s *Server) AddFlag(flags *pflag.FlagSet) {
	flags.StringVar(&s.address, addressFlag, "", "serve /metrics, /healthz and /readyz at this `ADDR`, such as 127.0.0.1:9090")
}

// Start listens, if an address was given. It must precede the calls that observe.
func (s *Server) Start(log hclog.Logger) error {
	if s.address == "" {
		return nil
	}
	listener, err := net.Listen("tcp", s.address)
	if err != nil {
		return usage.Errorf("--%s: %w; give a free HOST:PORT of this machine", addressFlag, err)
	}
	s.address, s.measures = listener.Addr().String(), newMeasures()
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.measures.registry, promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	routes.HandleFunc("GET /readyz", s.serveReadiness)
	s.http = &http.Server{Handler: routes, ReadTimeout: timeout, WriteTimeout: timeout, IdleTimeout: time.Minute}
	go func() {
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("metrics stopped", "error", err)
		}
	}()
	log.Info("serving metrics", "address", s.address)
	return nil
}

// ObserveConnection records whether the broker is connected, which is what /readyz answers.
func (s *Server) ObserveConnection(up bool) { s.connected.Store(up) }

func (s *Server) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if !s.connected.Load() {
		http.Error(w, "not connected to a broker", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

// Close stops serving.
func (s *Server) Close() {
	if s.http != nil {
		_ = s.http.Close() // the process is ending
	}
}
