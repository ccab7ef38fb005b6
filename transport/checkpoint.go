package transport

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/kedge/kedge/internal/cluster"
)

// objectChunk is large because a durable broker syncs its disk once for each.
const objectChunk = 512 << 10

// Load returns the job's checkpoint, or nil if it has none or that has expired.
func (s *jobStore) Load(ctx context.Context, lease cluster.Lease) ([]byte, error) {
	// A write, unlike a read, cannot be answered by a replica that is behind.
	current, err := s.changeUnder(ctx, lease, func(*record) {})
	if err != nil || current.Checkpoint == "" {
		return nil, err
	}
	b, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	checkpoint, err := b.checkpoints.GetBytes(ctx, current.Checkpoint)
	if errors.Is(err, jetstream.ErrObjectNotFound) {
		return nil, nil
	}
	return checkpoint, err
}

// Save writes a new object and then points the job's record at it, since overwriting an
// object is neither atomic nor conditional. What a crash leaves unnamed expires.
func (s *jobStore) Save(ctx context.Context, lease cluster.Lease, checkpoint []byte) error {
	b, err := s.open(ctx)
	if err != nil {
		return err
	}
	name := jobKey(lease.Job) + "-" + rand.Text()
	size := min(objectChunk, max(s.js.Conn().MaxPayload()/2, 1))
	meta := jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(size)}}
	if _, err := b.checkpoints.Put(ctx, meta, bytes.NewReader(checkpoint)); err != nil {
		s.buckets.Store(nil)
		return fmt.Errorf("writing a checkpoint to JetStream: %w", err)
	}
	err = s.point(ctx, lease, name)
	if errors.Is(err, cluster.ErrHeld) {
		s.discard(ctx, name)
	}
	return err
}

// Delete removes the job's checkpoint.
func (s *jobStore) Delete(ctx context.Context, lease cluster.Lease) error {
	return s.point(ctx, lease, "")
}

// point makes an object, or none, the job's checkpoint, and discards the one before.
func (s *jobStore) point(ctx context.Context, lease cluster.Lease, name string) error {
	before, err := s.changeUnder(ctx, lease, func(r *record) { r.Checkpoint = name })
	if err == nil && before.Checkpoint != "" && before.Checkpoint != name {
		s.discard(ctx, before.Checkpoint)
	}
	return err
}

// discard removes an object together with the marker that deleting it leaves behind.
func (s *jobStore) discard(ctx context.Context, name string) {
	b, err := s.open(ctx)
	if err == nil {
		err = b.checkpoints.Delete(ctx, name)
	}
	if err == nil {
		marker := "$O." + checkpointBucket + ".M." + base64.URLEncoding.EncodeToString([]byte(name))
		err = b.chunks.Purge(ctx, jetstream.WithPurgeSubject(marker))
	}
	if err != nil {
		s.log.Debug("an old checkpoint is left to expire", "reason", err)
	}
}
