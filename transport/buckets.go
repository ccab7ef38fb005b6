package transport

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	jobBucket        = "kedge-jobs"
	checkpointBucket = "kedge-checkpoints"
	jobStream        = "KV_" + jobBucket
	checkpointStream = "OBJ_" + checkpointBucket
	// keepFor is how long a job that nobody resumes takes up storage.
	keepFor         = 7 * 24 * time.Hour
	clusterReplicas = 3
	// These are asked for where an account demands that streams have a size.
	jobBytes, checkpointBytes, leastBytes = 4 << 20, 1 << 30, 1 << 20
)

// The codes of JetStream's errors.
const (
	accountFull      jetstream.ErrorCode = 10002
	noSuitablePeers  jetstream.ErrorCode = 10005
	lacksResources   jetstream.ErrorCode = 10023
	storageFull      jetstream.ErrorCode = 10047
	notClustered     jetstream.ErrorCode = 10074
	maxBytesRequired jetstream.ErrorCode = 10113
	maxBytesTooLarge jetstream.ErrorCode = 10122
)

// bucket is one that the store needs.
type bucket struct {
	stream string
	bytes  int64
	create func(replicas int, maxBytes int64) error
}

// openBuckets creates the buckets that are missing, and returns that of the jobs. Those that
// exist keep their settings, so an operator can create them beforehand with other limits.
func openBuckets(ctx context.Context, js jetstream.JetStream, log hclog.Logger) (jetstream.KeyValue, error) {
	for _, b := range []bucket{
		{jobStream, jobBytes, func(replicas int, maxBytes int64) error {
			_, err := js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: jobBucket, TTL: keepFor, Replicas: replicas, MaxBytes: maxBytes})
			return err
		}},
		{checkpointStream, checkpointBytes, func(replicas int, maxBytes int64) error {
			_, err := js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: checkpointBucket, TTL: keepFor, Replicas: replicas, MaxBytes: maxBytes})
			return err
		}},
	} {
		if err := b.ensure(ctx, js, log); err != nil {
			return nil, fmt.Errorf("stream %s: %w", b.stream, err)
		}
	}
	return js.KeyValue(ctx, jobBucket)
}

// ensure settles for one copy while a cluster has fewer than three nodes up, and replicates
// the stream when it next finds that it can. Another domain may be a cluster, whatever the
// node in use is.
func (b bucket) ensure(ctx context.Context, js jetstream.JetStream, log hclog.Logger) error {
	replicas := 1
	if js.Conn().ConnectedClusterName() != "" || js.Options().Domain != "" {
		replicas = clusterReplicas
	}
	stream, err := js.Stream(ctx, b.stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err = b.createWithinLimits(replicas); replicas > 1 && hasCode(err, noSuitablePeers, lacksResources, notClustered) {
			err = b.createWithinLimits(1)
		}
		if err == nil {
			stream, err = js.Stream(ctx, b.stream)
		}
	}
	if err != nil {
		return err
	}
	if info := stream.CachedInfo(); info.Config.Replicas < replicas && info.Cluster != nil && info.Cluster.Name != "" {
		config := info.Config
		config.Replicas = replicas
		if _, err := js.UpdateStream(ctx, config); err != nil && !hasCode(err, notClustered) {
			log.Warn("job state is not replicated, and will not survive the loss of a broker", "stream", b.stream, "reason", err)
		}
	}
	return nil
}

// createWithinLimits gives the bucket no size unless the account demands one, and then
// asks for less until it is granted.
func (b bucket) createWithinLimits(replicas int) error {
	err := b.create(replicas, 0)
	if !hasCode(err, maxBytesRequired) {
		return err
	}
	for bytes := b.bytes; bytes >= leastBytes; bytes /= 4 {
		if err = b.create(replicas, bytes); !hasCode(err, maxBytesTooLarge, accountFull, storageFull, noSuitablePeers) {
			return err
		}
	}
	return fmt.Errorf("the account requires max_bytes on streams, and has no room for %d: %w", leastBytes, err)
}

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, api.ErrorCode)
}
