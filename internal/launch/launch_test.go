package launch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/transport"
)

// echo is a catalog with one file, and a service that returns its request and the shard's index.
type echo struct{}

func (echo) List(string) ([]source.Source, error) {
	return []source.Source{{Name: "file", Digest: "digest", Size: 1 << 30}}, nil
}
func (echo) Open(source.Source) (source.File, error) { return nil, errors.ErrUnsupported }
func (echo) Close()                                  {}
func (echo) Answer(_ context.Context, task cluster.Task) (cluster.Answer, error) {
	return cluster.Encoded{Data: append(bytes.Clone(task.Common), byte(task.Index))}, nil
}

var services = map[string]cluster.Service{"echo": func([]byte, source.Catalog) (cluster.Session, error) { return echo{}, nil }}

func echoJob() cluster.JobConfig {
	return cluster.JobConfig{Service: "echo", Patterns: []string{"file"}, Shards: 3, Workers: 1}
}

// exchangeLarge sends and checks messages above any broker's usual limit.
func exchangeLarge(c cluster.Cluster) error {
	request := bytes.Repeat([]byte("kedge"), 300_000)
	answers, err := c.Exchange(cluster.Exchange{Common: request})
	for i, answer := range answers {
		if !bytes.Equal(answer, append(bytes.Clone(request), byte(i))) {
			return fmt.Errorf("shard %d gave a wrong answer", i)
		}
	}
	if err == nil && len(answers) != 3 {
		return fmt.Errorf("%d answers", len(answers))
	}
	return err
}

func startWorker(t *testing.T, address string) {
	var working sync.WaitGroup
	working.Go(func() {
		err := Work(t.Context(), WorkerOptions{Broker: transport.Broker{URLs: address}}, cluster.WorkerConfig{Catalog: echo{}, Services: services})
		if err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(working.Wait)
}

func TestLocalRunLeavesNothingRunning(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	for _, count := range []int{0, 3} {
		config, joined := echoJob(), 0
		config.Observe = func(e cluster.Event) {
			if e.Kind == cluster.Planned {
				joined = e.Workers
			}
		}
		testbed.Must(t, Run(t.Context(), Options{LocalWorkers: count, Catalog: echo{}, Services: services}, config, exchangeLarge))
		if joined != max(count, 1) {
			t.Errorf("%d workers joined, for LocalWorkers %d", joined, count)
		}
	}
}

func TestEarlyWorkerServesOneListeningCoordinatorAfterAnother(t *testing.T) {
	address := testbed.FreeAddress(t)
	startWorker(t, address)
	for range 2 {
		testbed.Must(t, Run(t.Context(), Options{Listen: address}, echoJob(), exchangeLarge))
	}
}

func TestNamedJobWarnsAndGoesOnWithoutJetStream(t *testing.T) {
	broker := transport.Broker{URLs: testbed.Start(t, "").Address}
	startWorker(t, broker.URLs)
	var log bytes.Buffer
	config := echoJob()
	config.Name, config.Logger = "named", hclog.New(&hclog.LoggerOptions{Output: &log, Level: hclog.Warn})
	testbed.Must(t, Run(t.Context(), Options{Broker: broker}, config, exchangeLarge))
	if !strings.Contains(log.String(), "JetStream") {
		t.Errorf("the warnings were %q", log.String())
	}
}

func TestStateFolderResumesAnInterruptedJob(t *testing.T) {
	options := Options{StateDir: t.TempDir(), Catalog: echo{}, Services: services}
	ctx, interrupt := context.WithCancel(t.Context())
	err := Run(ctx, options, echoJob(), func(c cluster.Cluster) (err error) {
		c.Checkpoint(func() ([]byte, error) { return []byte("so far"), nil })
		for ; err == nil; interrupt() {
			_, err = c.Exchange(cluster.Exchange{})
		}
		return err
	})
	if !errors.Is(err, cluster.ErrInterrupted) {
		t.Fatal(err)
	}
	// Once the job has finished, its checkpoint is gone.
	for _, want := range []string{"so far", ""} {
		testbed.Must(t, Run(t.Context(), options, echoJob(), func(c cluster.Cluster) error {
			if got := string(c.Restored()); got != want {
				t.Errorf("restored %q, not %q", got, want)
			}
			return exchangeLarge(c)
		}))
	}
}

func TestContradictoryOptionsAreRefused(t *testing.T) {
	broker := transport.Broker{URLs: "unused"}
	for _, options := range []Options{
		{Broker: broker, Listen: "unused"}, {Broker: broker, StateDir: "unused"},
		{Broker: broker, LocalWorkers: 1}, {Listen: "unused", LocalWorkers: 1}, {LocalWorkers: -1},
	} {
		if err := options.Validate(); !usage.Is(err) {
			t.Errorf("%+v: %v", options, err)
		}
	}
}
