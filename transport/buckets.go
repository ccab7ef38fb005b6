package transport

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	jobBucket        = "kedge-jobs"
	checkpointBucket = "kedge-checkpoints"
	// keepFor is how long a job that nobody resumes takes up storage.
	keepFor         = 7 * 24 * time.Hour
	clusterReplicas = 3
)

// buckets are the store's handles on JetStream.
type buckets struct {
	jobs        jetstream.KeyValue
	checkpoints jetstream.ObjectStore
	// chunks is the stream under the checkpoints.
	chunks jetstream.Stream
}

// openBuckets creates the buckets that are missing. Those that exist keep their
// settings, so an operator can create them beforehand with other limits.
func openBuckets(ctx context.Context, js jetstream.JetStream, log hclog.Logger) (*buckets, error) {
	_, err := ensureStream(ctx, js, "KV_"+jobBucket, log, func(replicas int) error {
		_, err := js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: jobBucket, TTL: keepFor, Replicas: replicas})
		return err
	})
	if err != nil {
		return nil, err
	}
	var b buckets
	b.chunks, err = ensureStream(ctx, js, "OBJ_"+checkpointBucket, log, func(replicas int) error {
		_, err := js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: checkpointBucket, TTL: keepFor, Replicas: replicas})
		return err
	})
	if err != nil {
		return nil, err
	}
	if b.jobs, err = js.KeyValue(ctx, jobBucket); err != nil {
		return nil, err
	}
	if b.checkpoints, err = js.ObjectStore(ctx, checkpointBucket); err != nil {
		return nil, err
	}
	return &b, nil
}

// ensureStream settles for one copy while a cluster has fewer than three nodes up, and
// replicates the stream when it next finds that it can.
func ensureStream(ctx context.Context, js jetstream.JetStream, name string, log hclog.Logger, create func(replicas int) error) (jetstream.Stream, error) {
	replicas := 1
	if js.Conn().ConnectedClusterName() != "" {
		replicas = clusterReplicas
	}
	stream, err := js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err = create(replicas); replicas > 1 && lacksNodes(err) {
			err = create(1)
		}
		if err == nil {
			stream, err = js.Stream(ctx, name)
		}
	}
	if err != nil {
		return nil, err
	}
	if config := stream.CachedInfo().Config; config.Replicas < replicas {
		config.Replicas = replicas
		if _, err := js.UpdateStream(ctx, config); err != nil {
			log.Warn("job state is not replicated, and will not survive the loss of a broker", "stream", name, "reason", err)
		}
	}
	return stream, nil
}

func lacksNodes(err error) bool {
	const noSuitablePeers, insufficientResources, notClustered = 10005, 10023, 10074
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && (api.ErrorCode == noSuitablePeers || api.ErrorCode == insufficientResources || api.ErrorCode == notClustered)
}
