// Package testbed builds real clusters on loopback for tests and benchmarks: NATS brokers
// and their credentials, Kedge's binaries as processes, and slow or unreliable links.
package testbed

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"
)

// Patience is how long a test waits for something that must happen.
const Patience = 90 * time.Second

// FreeAddress returns a HOST:PORT on loopback where nothing listens. The port is below
// those that the system hands out, so it stays free while a broker is down.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 100 {
		address := fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000))
		if listener, err := net.Listen("tcp", address); err == nil {
			Must(t, listener.Close())
			return address
		}
	}
	t.Fatal("no free port")
	return ""
}

// Await polls until something is true, and fails the test if it never is.
func Await(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Must ends the test at an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WriteFile writes a private file and returns its path.
func WriteFile(t testing.TB, path string, content []byte) string {
	t.Helper()
	Must(t, os.WriteFile(path, content, 0o600))
	return path
}
