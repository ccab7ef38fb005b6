package transport

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// enlist returns workers that have heard from a coordinator, and so listen for data.
func enlist(t *testing.T, coordinator *endpoint, brokers ...Broker) (workers []*endpoint) {
	t.Helper()
	for _, broker := range brokers {
		worker := join(t, broker, cluster.Workers)
		coordinator.Send(worker.Address(), []byte("announcement"))
		receive(t, worker)
		workers = append(workers, worker)
	}
	return workers
}

// partOfSum returns a message that a worker may send to another.
func partOfSum(t *testing.T, size int) []byte {
	t.Helper()
	data, err := (&cluster.Message{Kind: cluster.KindPart}).Encode()
	must(t, err)
	return append(data, noise(size)...)
}

func TestALargeBroadcastLeavesItsSenderOnce(t *testing.T) {
	stock := testbed.Start(t, "")
	broker, own, flaky := Broker{URLs: stock.Address}, testbed.NewProxy(t, stock.Address, 0), testbed.NewProxy(t, stock.Address, 0)
	coordinator := join(t, Broker{URLs: own.Address()}, cluster.Coordinators)
	workers := enlist(t, coordinator, broker, broker, broker, Broker{URLs: flaky.Address()})
	data := noise(3*window + 1)
	coordinator.Send(cluster.Workers, data)
	for _, worker := range workers {
		expect(t, worker, data)
	}
	if sent := own.Relayed(); sent > int64(len(data))*11/10 {
		t.Errorf("%d bytes left the sender for a message of %d", sent, len(data))
	}

	// A worker that misses some of it pulls the rest by itself.
	before, data := flaky.Relayed(), noise(8*window)
	flaky.SetDelay(20 * time.Millisecond)
	coordinator.Send(cluster.Workers, data)
	testbed.Await(t, "the first chunks", func() bool { return flaky.Relayed() > before+maxPull })
	flaky.Cut()
	flaky.SetDelay(0)
	for _, worker := range workers {
		expect(t, worker, data)
		testbed.Await(t, "the sender to let go", func() bool { return !coordinator.Sending(worker.Address()) })
	}
}

func TestWorkersSendEachOtherOnlyPartsOfSums(t *testing.T) {
	users, err := os.ReadFile("../deploy/nats/users.conf")
	must(t, err)
	stock := testbed.Start(t, strings.NewReplacer("$WORKER_PASSWORD", "w", "$COORDINATOR_PASSWORD", "c").Replace(string(users)))
	broker := Broker{URLs: "worker:w@" + stock.Address}
	workers := enlist(t, join(t, Broker{URLs: "coordinator:c@" + stock.Address}, cluster.Coordinators), broker, broker)
	from, to := workers[0], workers[1]

	conn, err := nats.Connect(broker.URLs)
	must(t, err)
	defer conn.Close()
	posing := frame{frameHeader: frameHeader{Kind: offerFrame, Size: 5}, from: newMailbox(coordinators)}
	must(t, conn.Publish(to.link.self.framesFrom(from.link.self), posing.appendTo(nil)))
	must(t, conn.Flush())
	testbed.Await(t, "the frame to be refused", to.complained.Load)

	for _, size := range []int{10, 2 * window} {
		from.Send(to.Address(), append([]byte("an order"), noise(size)...))
		from.Send(to.Address(), partOfSum(t, size))
		expect(t, to, partOfSum(t, size))
	}
	if len(to.Inbox()) > 0 || from.Isolated() {
		t.Errorf("%d other messages arrived; isolated: %v", len(to.Inbox()), from.Isolated())
	}
}

func TestAWorkerThatMayNotReachOthersGoesOn(t *testing.T) {
	stock := testbed.Start(t, `authorization { users: [{user: w, password: p, permissions: {publish: "kedge.coordinators.>"}}, {user: c, password: p}] }`)
	broker, coordinator := Broker{URLs: "w:p@" + stock.Address}, join(t, Broker{URLs: "c:p@" + stock.Address}, cluster.Coordinators)
	workers := enlist(t, coordinator, broker, broker)
	for i, size := range []int{10, window} {
		workers[i].Send(workers[1-i].Address(), partOfSum(t, size))
		testbed.Await(t, "the denial", workers[i].Isolated)
		workers[i].Send(coordinator.Address(), noise(size))
		expect(t, coordinator, noise(size))
	}
}
