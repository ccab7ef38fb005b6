package network

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/transport"
)

const (
	vectorBytes = 100 * 8
	// The two kinds of round take turns in batches, so that noise falls on both alike.
	batches, batchRounds = 10, 30
	brokerVariable       = "BENCH_BROKER"
	indexVariable        = "BENCH_WORKER"
)

// TestMain also plays the worker processes of BenchmarkRound.
func TestMain(m *testing.M) {
	if address := os.Getenv(brokerVariable); address != "" {
		log.Fatal(answerBothWays(address, os.Getenv(indexVariable)))
	}
	m.Run()
}

// answerBothWays is a real worker whose service computes nothing, beside a bare responder.
func answerBothWays(address, index string) error {
	conn, err := nats.Connect(address)
	if err != nil {
		return err
	}
	if _, err := conn.Subscribe("bare."+index, func(m *nats.Msg) { _ = conn.Publish("bare.gather", m.Data) }); err != nil {
		return err
	}
	if err := conn.Flush(); err != nil {
		return err
	}
	open := func([]byte, source.Catalog) (cluster.Session, error) { return echo(index), nil }
	return launch.Work(context.Background(), launch.WorkerOptions{Broker: transport.Broker{URLs: address}},
		cluster.WorkerConfig{Cores: 1, Catalog: echo(index), Services: map[string]cluster.Service{"echo": open}})
}

// echo is a catalog with one file of its name, and a session that returns its request.
type echo string

func (e echo) List(string) ([]source.Source, error) {
	return []source.Source{{Name: string(e), Digest: string(e), Size: 1}}, nil
}
func (echo) Open(source.Source) (source.File, error) { return nil, errors.ErrUnsupported }
func (echo) Answer(_ context.Context, t cluster.Task) (cluster.Answer, error) {
	return cluster.Encoded{Data: t.Common}, nil
}
func (echo) Close() {}

// BenchmarkRound sends 100 floats to each worker process and gathers 100 back. It reports
// the median times of Kedge's round and of the bare one, and their ratio.
func BenchmarkRound(b *testing.B) {
	for _, workers := range []int{4, 64, 256} {
		b.Run(fmt.Sprintf("workers=%d", workers), func(b *testing.B) {
			address := testbed.Start(b, "").Address
			for i := range workers {
				testbed.Run(b, []string{brokerVariable + "=" + address, indexVariable + "=" + strconv.Itoa(i)}, os.Args[0])
			}
			var bare, kedge []time.Duration
			config := cluster.JobConfig{Service: "echo", Patterns: []string{"*"}, Workers: workers, Shards: workers}
			testbed.Must(b, launch.Run(b.Context(), launch.Options{Broker: transport.Broker{URLs: address}}, config, func(c cluster.Cluster) error {
				bareRound, kedgeRound := bareScatter(b, address, workers), kedgeScatter(b, c, workers)
				for range batches * b.N {
					bare, kedge = timeRounds(bare, bareRound), timeRounds(kedge, kedgeRound)
				}
				return nil
			}))
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(bare)*1e3, "bare-ms")
			b.ReportMetric(median(kedge)*1e3, "kedge-ms")
			b.ReportMetric(median(kedge)/median(bare), "ratio")
		})
	}
}

func bareScatter(b *testing.B, address string, workers int) (round func()) {
	conn, err := nats.Connect(address)
	testbed.Must(b, err)
	b.Cleanup(conn.Close)
	replies := make(chan *nats.Msg, workers)
	_, err = conn.ChanSubscribe("bare.gather", replies)
	testbed.Must(b, err)
	var subjects []string
	for i := range workers {
		subjects = append(subjects, "bare."+strconv.Itoa(i))
	}
	vector := make([]byte, vectorBytes)
	return func() {
		for _, subject := range subjects {
			if err := conn.Publish(subject, vector); err != nil {
				b.Fatal(err)
			}
		}
		for range workers {
			<-replies
		}
	}
}

func kedgeScatter(b *testing.B, c cluster.Cluster, workers int) (round func()) {
	exchange := cluster.Exchange{Common: make([]byte, vectorBytes)}
	return func() {
		if answers, err := c.Exchange(exchange); err != nil || len(answers[workers-1]) != vectorBytes {
			b.Fatalf("the round failed: %v", err)
		}
	}
}

func timeRounds(times []time.Duration, round func()) []time.Duration {
	for range batchRounds {
		start := time.Now()
		round()
		times = append(times, time.Since(start))
	}
	return times
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return times[len(times)/2].Seconds()
}
