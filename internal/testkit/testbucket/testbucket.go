// Package testbucket runs an S3 server on loopback, and points the AWS_* variables at it alone.
package testbucket

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

const (
	// Name is that of the one bucket.
	Name = "bucket"
	// Secret is the secret key, which must never be printed.
	Secret = "hush-secret"
	// Token is the session's, and as secret.
	Token = "hush-token"
)

// Server has one bucket, which is empty at first.
type Server struct {
	// Requests counts those that it has had, and Sent the bytes of their replies.
	Requests, Sent atomic.Int64

	t       testing.TB
	backend *s3mem.Backend
	fault   atomic.Pointer[Fault]
}

// Fault answers in place of the sound server, which it may call.
type Fault func(w http.ResponseWriter, r *http.Request, sound http.Handler)

// Start replaces every AWS_* variable until the test ends, for this process and its children.
// The look-up of a machine's role is off, and no credentials file is read.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, backend: s3mem.New()}
	if err := s.backend.CreateBucket(Name); err != nil {
		t.Fatal(err)
	}
	sound := gofakes3.New(s.backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.Requests.Add(1)
		if fault := s.fault.Load(); fault != nil && *fault != nil {
			(*fault)(w, r, sound)
		} else {
			sound.ServeHTTP(countingWriter{w, &s.Sent}, r)
		}
	}))
	t.Cleanup(server.Close)
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	absent := filepath.Join(t.TempDir(), "absent")
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_ENDPOINT_URL": server.URL, "AWS_REGION": "us-east-1",
		"AWS_SHARED_CREDENTIALS_FILE": absent, "AWS_CONFIG_FILE": absent,
		"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": Secret, "AWS_SESSION_TOKEN": Token,
	} {
		t.Setenv(name, value)
	}
	return s
}

// Put creates or replaces an object.
func (s *Server) Put(key string, content []byte) {
	s.t.Helper()
	meta := map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}
	if _, err := s.backend.PutObject(Name, key, meta, bytes.NewReader(content), int64(len(content)), nil); err != nil {
		s.t.Fatal(err)
	}
}

// SetFault changes how requests are answered. Nil restores the sound server.
func (s *Server) SetFault(fault Fault) { s.fault.Store(&fault) }

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.sent.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}
