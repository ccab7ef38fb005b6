package transport

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go"
	"go.uber.org/goleak"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

var (
	silent = hclog.NewNullLogger()
	must   = testbed.Must
)

func embedded(t testing.TB, options ServerOptions) *Server {
	t.Helper()
	server, err := StartServer(options, silent)
	must(t, err)
	t.Cleanup(server.Close)
	return server
}

// join returns an endpoint whose subscriptions the broker has.
func join(t testing.TB, broker Broker, group cluster.Address) *endpoint {
	t.Helper()
	endpoint, err := connect(t.Context(), broker, Party{Worker: group == cluster.Workers, Logger: silent})
	must(t, err)
	t.Cleanup(endpoint.Close)
	must(t, endpoint.link.control.Flush())
	return endpoint
}

func receive(t testing.TB, endpoint *endpoint) []byte {
	t.Helper()
	select {
	case data := <-endpoint.Inbox():
		return data
	case <-time.After(testbed.Patience):
		t.Fatal("no message arrived")
		return nil
	}
}

func expect(t testing.TB, endpoint *endpoint, want []byte) {
	t.Helper()
	if got := receive(t, endpoint); !bytes.Equal(got, want) {
		t.Fatalf("received %d bytes that are not the %d sent", len(got), len(want))
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8)}).Read(data)
	return data
}

func TestMessagesOfEverySizeArrive(t *testing.T) {
	for name, broker := range map[string]Broker{
		"in process":   embedded(t, ServerOptions{}).Broker(),
		"stock":        {URLs: testbed.Start(t, "").Address},
		"4 KB payload": {URLs: testbed.Start(t, "max_payload: 4096").Address},
	} {
		t.Run(name, func(t *testing.T) {
			coordinator, worker := join(t, broker, cluster.Coordinators), join(t, broker, cluster.Workers)
			for _, size := range []int{0, 1, 4096, 4097, maxWhole, maxWhole + 1, maxPull, maxPull + 1, 2*window + 3} {
				data := noise(size)
				coordinator.Send(worker.Address(), data)
				expect(t, worker, data)
				worker.Send(coordinator.Address(), data)
				expect(t, coordinator, data)
			}
			testbed.Await(t, "the senders to let go", func() bool {
				return !coordinator.Sending(worker.Address()) && !worker.Sending(coordinator.Address())
			})
		})
	}
}

func TestBroadcastReachesTheGroupAlone(t *testing.T) {
	broker := embedded(t, ServerOptions{}).Broker()
	coordinator, first, second := join(t, broker, cluster.Coordinators), join(t, broker, cluster.Workers), join(t, broker, cluster.Workers)
	for _, data := range [][]byte{noise(10), noise(3 << 20), noise(3 * window)} {
		coordinator.Send(cluster.Workers, data)
		expect(t, first, data)
		expect(t, second, data)
	}
	for _, address := range []cluster.Address{"", "*", "c-a.>", "w-a b", cluster.Workers, second.Address()} {
		first.Send(address, []byte("astray"))
	}
	first.Send(cluster.Coordinators, []byte("next"))
	expect(t, coordinator, []byte("next"))
	coordinator.Send(second.Address(), []byte("next"))
	expect(t, second, []byte("next"))
}

// Together the senders have far more than a broker lets one client fall behind by.
func TestManyLargeRepliesDoNotSwampTheReceiver(t *testing.T) {
	stock := testbed.Start(t, "")
	broker := Broker{URLs: stock.Address}
	coordinator, data := join(t, broker, cluster.Coordinators), noise(5<<20)
	const senders = 24
	for range senders {
		join(t, broker, cluster.Workers).Send(coordinator.Address(), data)
	}
	for range senders {
		expect(t, coordinator, data)
	}
	if n := stock.Server().NumSlowConsumers(); n > 0 {
		t.Errorf("the broker saw %d slow consumers", n)
	}
}

func TestLargeMessageYieldsToSmallOnesAndOutlivesItsConnection(t *testing.T) {
	stock := testbed.Start(t, "")
	proxy := testbed.NewProxy(t, stock.Address, 20*time.Millisecond)
	sender, receiver := join(t, Broker{URLs: stock.Address}, cluster.Workers), join(t, Broker{URLs: proxy.Address()}, cluster.Coordinators)

	data := noise(16 * window)
	sender.Send(receiver.Address(), data)
	sender.Send(receiver.Address(), data) // a retry
	testbed.Await(t, "the first chunks", func() bool { return proxy.Relayed() > window })
	sender.Send(receiver.Address(), []byte("heartbeat"))
	expect(t, receiver, []byte("heartbeat"))
	if !sender.Sending(receiver.Address()) {
		t.Error("the message is under way, but Sending denies it")
	}
	proxy.Cut()
	expect(t, receiver, data)
	if sent := proxy.Relayed(); sent > int64(len(data)+2*window) {
		t.Errorf("%d bytes crossed the link for a message of %d", sent, len(data))
	}
}

func TestEndpointsOutliveTheBroker(t *testing.T) {
	stock := testbed.New(t, "")
	broker := Broker{URLs: stock.Address}
	if _, err := connect(t.Context(), broker, Party{Logger: silent}); err == nil || !strings.Contains(err.Error(), "check --nats") {
		t.Fatalf("with no broker, a coordinator got %v", err)
	}

	states, started := make(chan bool, 16), make(chan struct{})
	time.AfterFunc(2*redialWait, func() { stock.Start(); close(started) })
	worker, err := connect(t.Context(), broker, Party{Worker: true, Logger: silent, Connected: func(up bool) { states <- up }})
	must(t, err)
	defer worker.Close()
	<-started
	stock.Stop()
	stock.Start()
	if got := fmt.Sprint(<-states, <-states, <-states); got != "true false true" {
		t.Errorf("the connection's states were %s", got)
	}
	must(t, worker.link.control.Flush())
	join(t, broker, cluster.Coordinators).Send(worker.Address(), []byte("again"))
	expect(t, worker, []byte("again"))
}

func TestDamagedMessagesAreNotDelivered(t *testing.T) {
	stock := testbed.Start(t, "")
	worker := join(t, Broker{URLs: stock.Address}, cluster.Workers)
	conn, err := nats.Connect(stock.Address)
	must(t, err)
	defer conn.Close()
	sender := newMailbox(coordinators)
	pulls, err := conn.SubscribeSync(sender.frames())
	must(t, err)

	lie := frame{frameHeader: frameHeader{Kind: offerFrame, Size: 5}, from: sender}
	must(t, conn.Publish(worker.link.self.frames(), []byte("not a frame")))
	must(t, conn.Publish(worker.link.self.frames(), lie.appendTo(nil)))
	_, err = pulls.NextMsg(testbed.Patience)
	must(t, err)
	lie.Kind, lie.Length, lie.data = chunkFrame, 5, []byte("wrong")
	must(t, conn.Publish(worker.link.self.chunks(), lie.appendTo(nil)))
	testbed.Await(t, "the transfer to end", func() bool {
		worker.inbox.mu.Lock()
		defer worker.inbox.mu.Unlock()
		return len(worker.inbox.transfers) == 0
	})
	must(t, conn.Publish(worker.link.self.messages(), []byte("sound")))
	expect(t, worker, []byte("sound"))
}

func TestDeniedSubjectEndsTheRun(t *testing.T) {
	stock := testbed.Start(t, `authorization { users: [{user: u, password: p, permissions: {subscribe: "kedge.workers.>"}}] }`)
	endpoint := join(t, Broker{URLs: "u:p@" + stock.Address}, cluster.Coordinators)
	err := endpoint.Run(t.Context(), func(ctx context.Context) error { <-ctx.Done(); return nil })
	if err == nil || !strings.Contains(err.Error(), "one of the coordinators") {
		t.Errorf("got %v", err)
	}
}

func TestCloseSendsLastWordsAndLeavesNothingRunning(t *testing.T) {
	before := goleak.IgnoreCurrent()
	t.Cleanup(func() { goleak.VerifyNone(t, before) })
	broker := embedded(t, ServerOptions{}).Broker()
	coordinator, worker := join(t, broker, cluster.Coordinators), join(t, broker, cluster.Workers)
	coordinator.Send(worker.Address(), noise(1<<20))
	receive(t, worker)
	coordinator.Send(worker.Address(), []byte("farewell"))
	coordinator.Close()
	expect(t, worker, []byte("farewell"))
}

func BenchmarkSend(b *testing.B) {
	for name, broker := range map[string]Broker{
		"in process": embedded(b, ServerOptions{}).Broker(),
		"loopback":   {URLs: testbed.Start(b, "").Address},
	} {
		for _, size := range []int{800, 10 << 20, 100 << 20} {
			b.Run(fmt.Sprintf("%s/%d", name, size), func(b *testing.B) {
				coordinator, worker := join(b, broker, cluster.Coordinators), join(b, broker, cluster.Workers)
				data := noise(size)
				b.SetBytes(int64(size))
				b.ReportAllocs()
				for b.Loop() {
					data[0]++
					coordinator.Send(worker.Address(), data)
					<-worker.Inbox()
				}
			})
		}
	}
}

func BenchmarkStartLocal(b *testing.B) {
	for b.Loop() {
		server, err := StartServer(ServerOptions{}, silent)
		must(b, err)
		endpoint, err := connect(b.Context(), server.Broker(), Party{Worker: true, Logger: silent})
		must(b, err)
		endpoint.Close()
		server.Close()
	}
}
