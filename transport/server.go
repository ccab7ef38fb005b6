package transport

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/time/rate"

	"github.com/kedge/kedge/internal/usage"
)

// ServerOptions describe an embedded broker. The zero value serves this process alone,
// opens no port and stores nothing.
type ServerOptions struct {
	// Listen is a HOST:PORT for other processes. Port 0 takes a free one.
	Listen   string
	Security Security
	// AllowAnonymous lets a broker without authentication listen beyond loopback.
	AllowAnonymous bool
	// StateDir turns JetStream on, and is where it stores.
	StateDir string
}

// Server is a NATS server inside this process.
type Server struct {
	nats *server.Server
	// own is what this process's clients present. They need no TLS.
	own  Security
	lock *flock.Flock
}

// StartServer returns a broker that is ready for clients.
func StartServer(options ServerOptions, log hclog.Logger) (*Server, error) {
	config := &server.Options{DontListen: true, NoSigs: true, NoSystemAccount: options.StateDir == ""}
	s := &Server{}
	if options.Listen != "" {
		if err := options.expose(config, log); err != nil {
			return nil, err
		}
		s.own = options.Security
		s.own.CAFile, s.own.CertFile, s.own.KeyFile = "", "", ""
	}
	if options.StateDir != "" {
		lock, err := lockState(options.StateDir)
		if err != nil {
			return nil, err
		}
		s.lock = lock
		config.JetStream, config.StoreDir, config.SyncAlways = true, options.StateDir, true
	}
	if err := s.start(config, log); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) start(config *server.Options, log hclog.Logger) (err error) {
	if s.nats, err = server.NewServer(config); err != nil {
		return fmt.Errorf("starting the embedded broker: %w", err)
	}
	logger := &serverLog{log: log.Named("broker"), errors: rate.Sometimes{Interval: 10 * time.Second}}
	s.nats.SetLogger(logger, false, false)
	s.nats.Start()
	switch fatal := logger.fatal(); {
	case fatal == "":
		return nil
	case config.JetStream && !s.nats.JetStreamEnabled():
		return usage.Errorf("--state %s: %s", config.StoreDir, fatal)
	default:
		return usage.Errorf("--listen: %s; choose a free port and an address of this machine", fatal)
	}
}

// Address is the HOST:PORT that the broker listens on, or "".
func (s *Server) Address() string {
	if address := s.nats.Addr(); address != nil {
		return address.String()
	}
	return ""
}

// Broker is how this process's own clients reach the server.
func (s *Server) Broker() Broker { return Broker{Security: s.own, embedded: s.nats} }

// Close stops the broker, and returns when its state is on disk.
func (s *Server) Close() {
	if s.nats != nil {
		s.nats.Shutdown()
		s.nats.WaitForShutdown()
	}
	if s.lock != nil {
		_ = s.lock.Unlock() // the lock also ends with the process
	}
}

// expose makes the broker listen, if that is safe.
func (o ServerOptions) expose(config *server.Options, log hclog.Logger) (err error) {
	if config.Host, config.Port, err = parseListen(o.Listen); err != nil {
		return err
	}
	config.DontListen = false
	if err := o.Security.demand(config); err != nil {
		return err
	}
	authenticated := o.Security.kinds() > 0 || o.Security.CAFile != ""
	switch {
	case isLoopback(config.Host):
	case !authenticated && !o.AllowAnonymous:
		return usage.Errorf("--listen %s lets anyone who can reach this machine run jobs on the workers' data; "+
			"set KEDGE_TOKEN here and on the workers (or use --user, --nkey, --creds or mutual TLS), "+
			"or waive authentication with --allow-anonymous", o.Listen)
	case !authenticated:
		log.Warn("listening without authentication", "address", o.Listen)
	case config.TLSConfig == nil:
		log.Warn("traffic is not encrypted; add --tls-cert and --tls-key unless the network is trusted")
	}
	return nil
}

func parseListen(address string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil || strings.ContainsAny(host, "@/") {
		return "", 0, usage.Errorf("--listen takes HOST:PORT, such as 127.0.0.1:4222, or :4222 for every interface")
	}
	if number == 0 {
		return host, server.RANDOM_PORT, nil
	}
	return host, int(number), nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// lockState keeps a second broker out of the folder, which two would corrupt.
func lockState(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, usage.Errorf("--state needs a folder that can be written: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "kedge.lock"))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, usage.Errorf("--state needs a folder that can be written: %w", err)
	case !locked:
		return nil, usage.Errorf("--state %s is in use by another coordinator; choose another folder, "+
			"or share a broker through --nats to have one stand by for the other", dir)
	}
	return lock, nil
}

// serverLog passes the broker's log on. The broker reports a failed start only there.
type serverLog struct {
	log hclog.Logger
	// errors come as fast as a refused client retries.
	errors rate.Sometimes

	mu        sync.Mutex
	lastFatal string
}

func (l *serverLog) Fatalf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastFatal = fmt.Sprintf(format, args...)
	for _, arg := range args {
		if cause, ok := arg.(error); ok {
			l.lastFatal = cause.Error() // the words around it only repeat it
		}
	}
}

func (l *serverLog) fatal() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lastFatal
}

func (l *serverLog) Errorf(format string, args ...any) {
	// A parser error quotes what the client sent, and that may be its credentials.
	text, _, _ := strings.Cut(fmt.Sprintf(format, args...), "proto=")
	l.errors.Do(func() { l.log.Warn(text) })
}

func (l *serverLog) Warnf(format string, args ...any) { l.log.Debug(fmt.Sprintf(format, args...)) }
func (*serverLog) Noticef(string, ...any)             {}
func (*serverLog) Debugf(string, ...any)              {}
func (*serverLog) Tracef(string, ...any)              {}
