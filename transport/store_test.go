package transport

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// The name would be a wildcard, several tokens and a protocol line if it reached a subject.
const job = "a.* >\r\nPUB é"

func tryStore(t *testing.T, broker Broker) (*jobStore, error) {
	t.Helper()
	d, err := broker.dialer()
	must(t, err)
	return openStore(t.Context(), d, broker.JetStreamDomain, silent)
}

func testStore(t *testing.T, broker Broker) *jobStore {
	t.Helper()
	store, err := tryStore(t, broker)
	must(t, err)
	t.Cleanup(store.Close)
	return store
}

// insist repeats a call through temporary errors, as a coordinator does.
func insist(t *testing.T, call func(context.Context) error) {
	t.Helper()
	testbed.Await(t, "the store", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		return call(ctx) == nil
	})
}

func hold(t *testing.T, store *jobStore, holder cluster.Address) (lease cluster.Lease) {
	t.Helper()
	insist(t, func(ctx context.Context) (err error) {
		lease, err = store.Hold(ctx, job, holder)
		return err
	})
	return lease
}

func save(t *testing.T, store *jobStore, lease cluster.Lease, checkpoint []byte) {
	t.Helper()
	insist(t, func(ctx context.Context) error { return store.Save(ctx, lease, checkpoint) })
}

func expectCheckpoint(t *testing.T, store *jobStore, lease cluster.Lease, want []byte) {
	t.Helper()
	var got []byte
	insist(t, func(ctx context.Context) (err error) {
		got, err = store.Load(ctx, lease)
		return err
	})
	if !bytes.Equal(got, want) {
		t.Fatalf("loaded %d bytes that are not the %d saved", len(got), len(want))
	}
}

func storedObjects(t *testing.T, store *jobStore) uint64 {
	t.Helper()
	stream, err := store.chunkStream(t.Context())
	must(t, err)
	return stream.CachedInfo().State.Msgs
}

func TestLapsedLeasePassesOnAndFencesItsHolder(t *testing.T) {
	t.Parallel()
	broker := Broker{URLs: testbed.Start(t, testbed.JetStream).Address}
	leader, standby := testStore(t, broker), testStore(t, broker)
	first := hold(t, leader, "leader")
	save(t, leader, first, []byte("the leader's"))
	var renewed time.Time
	for start := time.Now(); time.Since(start) < cluster.LeaseTime*5/4; time.Sleep(cluster.LeaseTime / 20) {
		renewed = time.Now()
		if again := hold(t, leader, "leader"); again != first {
			t.Fatalf("a renewal changed %v to %v", first, again)
		}
		if _, err := standby.Hold(t.Context(), job, "standby"); !errors.Is(err, cluster.ErrHeld) {
			t.Fatalf("against a live leader, the standby got %v", err)
		}
	}
	second := hold(t, standby, "standby")
	if second.Term <= first.Term || second.Realm != first.Realm || time.Since(renewed) < cluster.LeaseTime {
		t.Fatalf("%v followed %v after %v", second, first, time.Since(renewed))
	}

	_, err := leader.Hold(t.Context(), job, "leader")
	for i, err := range []error{err, leader.Save(t.Context(), first, []byte("late")), leader.Delete(t.Context(), first)} {
		if !errors.Is(err, cluster.ErrHeld) {
			t.Errorf("the deposed leader's call %d returned %v", i, err)
		}
	}
	must(t, leader.Release(t.Context(), first))
	if again := hold(t, standby, "standby"); again != second {
		t.Errorf("the deposed leader freed its successor's lease")
	}
	expectCheckpoint(t, standby, second, []byte("the leader's"))
	must(t, standby.Delete(t.Context(), second))
	if n := storedObjects(t, standby); n > 0 {
		t.Errorf("%d messages are left in the object store", n)
	}
}

func TestReleasedLeaseIsFreeAtOnceAndCheckpointsDoNotPileUp(t *testing.T) {
	broker := Broker{URLs: testbed.Start(t, testbed.JetStream+"max_payload: 65536").Address}
	first, second := testStore(t, broker), testStore(t, broker)
	lease := hold(t, first, "first")
	expectCheckpoint(t, first, lease, nil)
	save(t, first, lease, noise(200_000))
	one := storedObjects(t, first)
	save(t, first, lease, noise(200_001))
	if two := storedObjects(t, first); two != one {
		t.Errorf("one checkpoint took %d messages, and with its replacement there are %d", one, two)
	}
	must(t, first.Release(t.Context(), lease))
	next, err := second.Hold(t.Context(), job, "second")
	if err != nil || next.Term <= lease.Term {
		t.Fatalf("after %v was released: %v, %v", lease, next, err)
	}
	expectCheckpoint(t, second, next, noise(200_001))
	for _, name := range []string{jobStream, checkpointStream} {
		stream, err := second.js.Stream(t.Context(), name)
		must(t, err)
		if age := stream.CachedInfo().Config.MaxAge; age != keepFor {
			t.Errorf("%s keeps an abandoned job for %v", name, age)
		}
	}
}

func TestStateFolderOutlivesItsBroker(t *testing.T) {
	options := ServerOptions{StateDir: t.TempDir()}
	server := embedded(t, options)
	store := testStore(t, server.Broker())
	save(t, store, hold(t, store, "killed"), noise(3<<20))
	store.Close()
	server.Close()

	store = testStore(t, embedded(t, options).Broker())
	lease, err := store.Hold(t.Context(), job, "successor") // with no wait
	must(t, err)
	expectCheckpoint(t, store, lease, noise(3<<20))
}

func TestWipedStoreStartsANewRealm(t *testing.T) {
	store := testStore(t, Broker{URLs: testbed.Start(t, testbed.JetStream).Address})
	before := hold(t, store, "leader")
	must(t, store.js.DeleteKeyValue(t.Context(), jobBucket))
	must(t, store.js.DeleteObjectStore(t.Context(), checkpointBucket))
	after := hold(t, store, "leader")
	if after.Realm == before.Realm {
		t.Error("terms started again in the same realm")
	}
	save(t, store, after, []byte("anew"))
	expectCheckpoint(t, store, after, []byte("anew"))
}

func TestStoreSurvivesTheLossOfItsLeadingNode(t *testing.T) {
	t.Parallel()
	nodes, urls := testbed.StartCluster(t, 3)
	store := testStore(t, Broker{URLs: urls})
	lease := hold(t, store, "leader")
	save(t, store, lease, noise(1<<20))
	testbed.Await(t, "a node to lead the jobs' bucket", func() bool {
		for _, node := range nodes {
			if node.Server().JetStreamIsStreamLeader("$G", jobStream) {
				node.Stop()
				return true
			}
		}
		return false
	})
	if again := hold(t, store, "leader"); again != lease {
		t.Errorf("the lease changed from %v to %v", lease, again)
	}
	expectCheckpoint(t, store, lease, noise(1<<20))
	save(t, store, lease, []byte("on two nodes"))
	expectCheckpoint(t, store, lease, []byte("on two nodes"))
}

func TestAbsentOrDeniedJetStreamIsRecognised(t *testing.T) {
	for name, configuration := range map[string]string{
		"absent": `authorization { user: u, password: p }`,
		"denied": testbed.JetStream + `authorization { users: [{user: u, password: p, permissions: {publish: "kedge.>"}}] }`,
	} {
		broker := Broker{URLs: "u:p@" + testbed.Start(t, configuration).Address}
		if _, err := tryStore(t, broker); !errors.Is(err, errNoJetStream) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
