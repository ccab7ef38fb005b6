package transport

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/internal/usage"
)

// The tests here are of settings that brokers in the field have.

// account is the configuration of a broker whose one account has some settings.
func account(settings string) string {
	return fmt.Sprintf("accounts { A { users: [{user: u, password: p}], %s } }\n", settings)
}

func asUser(stock *testbed.Broker) Broker { return Broker{URLs: "u:p@" + stock.Address} }

func passesMessages(t *testing.T, coordinator, worker *endpoint) {
	t.Helper()
	for _, size := range []int{100_000, 10, 2 * maxWhole} {
		coordinator.Send(worker.Address(), noise(size))
		expect(t, worker, noise(size))
		worker.Send(coordinator.Address(), noise(size))
		expect(t, coordinator, noise(size))
	}
}

func keepsCheckpoints(t *testing.T, store *jobStore) {
	t.Helper()
	lease := hold(t, store, "leader")
	for _, size := range []int{200_000, 300_000} {
		save(t, store, lease, noise(size))
		expectCheckpoint(t, store, lease, noise(size))
	}
	must(t, store.Delete(t.Context(), lease))
	if n := storedObjects(t, store); n > 0 {
		t.Errorf("%d chunks are left", n)
	}
}

func TestAccountsMaxPayloadIsKept(t *testing.T) {
	broker := asUser(testbed.Start(t, testbed.JetStream+account("jetstream: enabled, limits { max_payload: 8192 }")))
	coordinator, worker := join(t, broker, cluster.Coordinators), join(t, broker, cluster.Workers)
	worker.link.whole.Store(maxWhole) // as if the limit had dropped since it connected
	passesMessages(t, coordinator, worker)
	keepsCheckpoints(t, testStore(t, broker))
}

func TestLimitsThatAllowNothingAreNamed(t *testing.T) {
	for setting, limit := range map[string]int{"max_payload": 32, "max_subscriptions": 1} {
		e := join(t, Broker{URLs: testbed.Start(t, fmt.Sprintf("%s: %d", setting, limit)).Address}, cluster.Coordinators)
		e.Send(cluster.Workers, noise(100))
		err := e.Run(t.Context(), func(ctx context.Context) error { <-ctx.Done(); return nil })
		if !usage.Is(err) || !strings.Contains(err.Error(), setting) {
			t.Errorf("%s: %v", setting, err)
		}
	}
}

func TestAccountMayRequireMaxBytes(t *testing.T) {
	for _, limits := range []string{"max_file: 20MB", "disk_max_stream_bytes: 2MB"} {
		keepsCheckpoints(t, testStore(t, asUser(testbed.Start(t, testbed.JetStream+account("jetstream { max_bytes_required: true, "+limits+" }")))))
	}
	full := testStore(t, asUser(testbed.Start(t, testbed.JetStream+account("jetstream { max_bytes_required: true, max_file: 1KB }"))))
	if _, err := full.Hold(t.Context(), job, "leader"); err == nil || !strings.Contains(err.Error(), "max_bytes") {
		t.Errorf("with no room: %v", err)
	}
}

func TestTLSHandshakeFirstIsFollowed(t *testing.T) {
	t.Parallel()
	ours := testbed.NewCertificates(t)
	stock := testbed.Start(t, testbed.JetStream+strings.Replace(ours.Configuration(false), "tls {", "tls { handshake_first: true,", 1))
	broker := Broker{URLs: stock.Address, Security: Security{CAFile: ours.CA}}
	must(t, Join(t.Context(), broker, Party{Durable: true}, func(_ context.Context, c Connection) error {
		keepsCheckpoints(t, c.Store.(*jobStore))
		return nil
	}))
}

func TestJetStreamDomainBehindALeafNode(t *testing.T) {
	t.Parallel()
	leaves := testbed.FreeAddress(t)
	hub := testbed.Start(t, fmt.Sprintf("jetstream { store_dir: $STORE, domain: hub }\nleafnodes { listen: %q }", leaves))
	leaf := testbed.Start(t, fmt.Sprintf(`leafnodes { remotes: [{url: "nats://%s"}] }`, leaves))
	testbed.Await(t, "the leaf node to connect", func() bool { return hub.Server().NumLeafNodes() == 1 })
	var store *jobStore
	insist(t, func(context.Context) (err error) {
		store, err = tryStore(t, Broker{URLs: leaf.Address, JetStreamDomain: "hub"})
		return err
	})
	defer store.Close()
	keepsCheckpoints(t, store)
	for _, domain := range []string{"elsewhere", "a.b"} {
		if _, err := tryStore(t, Broker{URLs: leaf.Address, JetStreamDomain: domain}); !usage.Is(err) || !strings.Contains(err.Error(), "--jetstream-domain") {
			t.Errorf("domain %s: %v", domain, err)
		}
	}
}

func TestMaxConnectionsIsWorkedWithinOrNamed(t *testing.T) {
	ours := testbed.NewCertificates(t)
	for name, c := range map[string]struct {
		configuration string
		security      Security
	}{
		"broker":  {configuration: "max_connections: 2\n" + account("")},
		"account": {configuration: account("limits { max_connections: 2 }")},
		"TLS":     {"max_connections: 2\n" + account("") + ours.Configuration(false), Security{CAFile: ours.CA}},
	} {
		t.Run(name, func(t *testing.T) {
			broker := asUser(testbed.Start(t, c.configuration))
			broker.Security = c.security
			passesMessages(t, join(t, broker, cluster.Coordinators), join(t, broker, cluster.Workers))
			_, err := connect(t.Context(), broker, Party{Logger: silent})
			if err == nil || !strings.Contains(err.Error(), "max_connections") || strings.Contains(err.Error(), "firewall") {
				t.Errorf("a third party got %v", err)
			}
		})
	}
}

func TestSubscriberToEverythingIsNotTakenForJetStream(t *testing.T) {
	t.Parallel()
	stock := testbed.Start(t, "")
	monitor, err := nats.Connect(stock.Address)
	must(t, err)
	defer monitor.Close()
	_, err = monitor.SubscribeSync(">")
	must(t, errors.Join(err, monitor.Flush()))
	if _, err := tryStore(t, Broker{URLs: stock.Address}); !errors.Is(err, errNoJetStream) {
		t.Errorf("got %v", err)
	}
}

// slowStore reaches a broker over a link of 1 MB/s.
func slowStore(t *testing.T, stock *testbed.Broker) (*jobStore, *testbed.Proxy) {
	t.Helper()
	link := testbed.NewProxy(t, stock.Address, 5*time.Millisecond)
	link.SetRate(1e6)
	return testStore(t, Broker{URLs: link.Address()}), link
}

func TestLeaseIsKeptWhileACheckpointCrossesASlowLink(t *testing.T) {
	t.Parallel()
	stock := testbed.Start(t, testbed.JetStream)
	leader, _ := slowStore(t, stock)
	standby := testStore(t, Broker{URLs: stock.Address})
	lease, checkpoint := hold(t, leader, "leader"), noise(6_500_000)
	saved := make(chan error, 1)
	go func() { saved <- leader.Save(t.Context(), lease, checkpoint) }()
	for ; len(saved) == 0; time.Sleep(cluster.LeaseTime / 8) {
		if _, err := standby.Hold(t.Context(), job, "standby"); !errors.Is(err, cluster.ErrHeld) {
			t.Fatalf("during the upload, the standby got %v", err)
		}
		hold(t, leader, "leader")
	}
	must(t, <-saved)
	expectCheckpoint(t, standby, lease, checkpoint)
}

func TestUploadThatIsCutShortLeavesNothing(t *testing.T) {
	t.Parallel()
	stock := testbed.Start(t, testbed.JetStream)
	store, link := slowStore(t, stock)
	direct := testStore(t, Broker{URLs: stock.Address})
	lease := hold(t, store, "leader")
	save(t, store, lease, []byte("first"))
	cutShort := func(cut func()) {
		ctx, cancel := context.WithCancel(t.Context())
		saved := make(chan error)
		go func() { saved <- store.Save(ctx, lease, noise(20<<20)) }()
		testbed.Await(t, "some chunks", func() bool { return storedObjects(t, direct) > 2 })
		cut()
		if cancel(); <-saved == nil {
			t.Fatal("the upload succeeded")
		}
		expectCheckpoint(t, direct, lease, []byte("first"))
	}
	cutShort(func() {})
	testbed.Await(t, "the upload to remove its chunks", func() bool { return storedObjects(t, direct) == 1 })

	cutShort(func() { store.Close(); link.Cut() }) // a crash
	save(t, direct, lease, []byte("second"))
	if n := storedObjects(t, direct); n != 1 {
		t.Errorf("after the next checkpoint there are %d chunks", n)
	}
}

func TestCheckpointSavedAsAnObjectIsResumedAndRemoved(t *testing.T) {
	store := testStore(t, Broker{URLs: testbed.Start(t, testbed.JetStream).Address})
	jobs, err := store.open(t.Context())
	must(t, err)
	objects, err := store.js.ObjectStore(t.Context(), checkpointBucket)
	must(t, err)
	_, err = objects.PutBytes(t.Context(), jobKey(job)+"-OLD", noise(300_000))
	must(t, err)
	_, err = jobs.Put(t.Context(), jobKey(job), fmt.Appendf(nil, `{"realm":"r","term":3,"checkpoint":"%s-OLD"}`, jobKey(job)))
	must(t, err)
	expectCheckpoint(t, store, hold(t, store, "leader"), noise(300_000))
	keepsCheckpoints(t, store)
}

func TestExpiredCheckpointIsNone(t *testing.T) {
	store := testStore(t, Broker{URLs: testbed.Start(t, testbed.JetStream).Address})
	lease := hold(t, store, "leader")
	save(t, store, lease, noise(100))
	stream, err := store.chunkStream(t.Context())
	must(t, err)
	must(t, stream.Purge(t.Context()))
	expectCheckpoint(t, store, lease, nil)
}
