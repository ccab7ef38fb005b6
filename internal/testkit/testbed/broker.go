package testbed

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
)

// Broker is a stock NATS server in this process. It keeps its port and its storage when
// it is started again.
type Broker struct {
	// Address is its HOST:PORT.
	Address string

	t      testing.TB
	file   string
	server *server.Server
}

// New prepares a broker without starting it. The configuration is in the server's own
// language, and $STORE in it is a fresh folder.
func New(t testing.TB, configuration string) *Broker {
	t.Helper()
	dir := t.TempDir()
	b := &Broker{t: t, Address: FreeAddress(t), file: filepath.Join(dir, "nats.conf")}
	configuration = strings.ReplaceAll(configuration, "$STORE", fmt.Sprintf("%q", filepath.ToSlash(dir)))
	WriteFile(t, b.file, fmt.Appendf(nil, "listen: %q\n%s\n", b.Address, configuration))
	t.Cleanup(b.Stop)
	return b
}

// JetStream is the configuration of a broker that stores.
const JetStream = "jetstream { store_dir: $STORE }\n"

// Start returns a running broker.
func Start(t testing.TB, configuration string) *Broker {
	t.Helper()
	b := New(t, configuration)
	b.Start()
	return b
}

// StartCluster returns the running nodes of a JetStream cluster, and their addresses
// as one list.
func StartCluster(t testing.TB, size int) (nodes []*Broker, urls string) {
	t.Helper()
	var ports, routes, addresses []string
	for i := range size {
		ports = append(ports, FreeAddress(t))
		routes = append(routes, fmt.Sprintf(`"nats://%s"`, ports[i]))
	}
	for i, port := range ports {
		nodes = append(nodes, Start(t, fmt.Sprintf("server_name: n%d\n%scluster { name: test, listen: %q, routes: [%s] }",
			i, JetStream, port, strings.Join(routes, ", "))))
		addresses = append(addresses, nodes[i].Address)
	}
	Await(t, "a JetStream leader that knows every node", func() bool {
		for _, node := range nodes {
			if len(node.server.JetStreamClusterPeers()) == size {
				return true
			}
		}
		return false
	})
	return nodes, strings.Join(addresses, ",")
}

// ConfigFile is the broker's configuration, which another server binary can run too.
func (b *Broker) ConfigFile() string { return b.file }

// Server is the running server.
func (b *Broker) Server() *server.Server { return b.server }

// Start starts the broker, for the first time or again.
func (b *Broker) Start() {
	b.t.Helper()
	options, err := server.ProcessConfigFile(b.file)
	Must(b.t, err)
	options.NoSigs, options.NoLog = true, true
	b.server, err = server.NewServer(options)
	Must(b.t, err)
	b.server.Start()
	if b.server.Addr() == nil {
		b.t.Fatalf("the broker did not start at %s", b.Address)
	}
}

// Stop stops the broker if it is running.
func (b *Broker) Stop() {
	if b.server != nil {
		b.server.Shutdown()
		b.server.WaitForShutdown()
		b.server = nil
	}
}
