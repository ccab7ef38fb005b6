package launch

import (
	"bytes"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/transport"
)

// The state is that of a matrix for 900 features, and takes longer to save than a lease lasts.
func TestLeaderAndStandbyFinishOnSlowLinks(t *testing.T) {
	t.Parallel()
	broker, state := testbed.Start(t, testbed.JetStream), bytes.Repeat([]byte("8 bytes."), 900*900)
	startWorker(t, broker.Address)
	var saved, leading atomic.Bool
	var coordinators sync.WaitGroup
	start := func(job func(cluster.Cluster) error) {
		link, config := testbed.NewProxy(t, broker.Address, 10*time.Millisecond), echoJob()
		link.SetRate(1e6)
		config.Name = "slow"
		config.Observe = func(e cluster.Event) {
			if e.Kind == cluster.Deposed || e.Kind == cluster.StoreUnavailable {
				t.Errorf("%s: %s", e.Kind, e.Detail)
			}
			saved.CompareAndSwap(false, e.Kind == cluster.Checkpointed)
		}
		coordinators.Go(func() {
			if err := Run(t.Context(), Options{Broker: transport.Broker{URLs: link.Address()}}, config, job); err != nil {
				t.Error(err)
			}
		})
	}
	start(func(c cluster.Cluster) (err error) {
		leading.Store(true)
		c.Checkpoint(func() ([]byte, error) { return state, nil })
		for err == nil && !saved.Load() && !t.Failed() {
			_, err = c.Exchange(cluster.Exchange{})
		}
		return err
	})
	testbed.Await(t, "a leader", leading.Load)
	start(func(c cluster.Cluster) error {
		if !bytes.Equal(c.Restored(), state) {
			t.Errorf("the standby resumed from %d bytes", len(c.Restored()))
		}
		return nil
	})
	coordinators.Wait()
	stored, err := broker.Server().Jsz(nil)
	if testbed.Must(t, err); stored.Messages > 1 { // the job's record
		t.Errorf("JetStream holds %d messages after the job has finished", stored.Messages)
	}
}
