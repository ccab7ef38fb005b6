package transport

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/kedge/kedge/internal/cluster"
)

// A checkpoint travels one chunk at a time, so it takes as long as its link needs and never
// fills the queue that it shares with leases and heartbeats. Chunk N of an upload is the
// message on chunkSubjects + "JOB.UPLOAD.N", so one purge finds all that a job has left.
const (
	chunkSubjects = "$O." + checkpointBucket + ".C."
	// Chunks grow from firstChunk while they take less than chunkTime beyond a round trip.
	// The largest is large because a durable broker syncs its disk once for each.
	firstChunk, largestChunk = 32 << 10, 512 << 10
	chunkTime                = 250 * time.Millisecond
	// stallTime is how long one chunk may take before the transfer has failed.
	stallTime = 10 * time.Second
)

// Load returns the job's checkpoint, or nil if it has none or that has expired.
func (s *jobStore) Load(ctx context.Context, lease cluster.Lease) ([]byte, error) {
	// A write, unlike a read, cannot be answered by a replica that is behind.
	current, err := s.changeUnder(ctx, lease, func(*record) {})
	switch {
	case err != nil || current.Checkpoint == "":
		return nil, err
	case current.isObject():
		return s.loadObject(ctx, current.Checkpoint)
	}
	stream, err := s.chunkStream(ctx)
	if err != nil {
		return nil, err
	}
	var checkpoint []byte
	for n := 0; len(checkpoint) < current.Bytes; n++ {
		chunk, err := readChunk(ctx, stream, chunkSubject(current.Checkpoint, n))
		if err != nil {
			return nil, fmt.Errorf("reading a checkpoint from the bucket %s: %w", checkpointBucket, err)
		}
		if chunk == nil {
			return nil, nil
		}
		checkpoint = append(checkpoint, chunk...)
	}
	return checkpoint, nil
}

func chunkSubject(upload string, n int) string { return chunkSubjects + upload + "." + strconv.Itoa(n) }

// readChunk returns nil for a chunk that has expired.
func readChunk(ctx context.Context, stream jetstream.Stream, subject string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, stallTime)
	defer cancel()
	message, err := stream.GetLastMsgForSubject(ctx, subject)
	if err == nil {
		return message.Data, nil
	}
	if !errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(subject)) // which the leader answers
	if err == nil && len(info.State.Subjects) > 0 {
		err = errReplicaBehind
	}
	return nil, err
}

// Save uploads under a new name and then points the job's record at that, since nothing else
// is both atomic and conditional.
func (s *jobStore) Save(ctx context.Context, lease cluster.Lease, checkpoint []byte) error {
	if _, err := s.open(ctx); err != nil {
		return err
	}
	began := time.Now()
	stream, err := s.chunkStream(ctx)
	if err != nil {
		return err
	}
	name := jobKey(lease.Job) + "." + rand.Text()
	if err = s.upload(ctx, name, checkpoint, time.Since(began)); err != nil {
		err = fmt.Errorf("writing a checkpoint of %d bytes to the bucket %s: %w", len(checkpoint), checkpointBucket, err)
	} else if err = s.point(ctx, lease, stream, name, len(checkpoint)); !errors.Is(err, cluster.ErrHeld) {
		return err // after any other error, the record may name the upload all the same
	}
	s.purge(ctx, stream, jetstream.WithPurgeSubject(chunkSubjects+name+".*"))
	return err
}

func (s *jobStore) upload(ctx context.Context, name string, data []byte, roundTrip time.Duration) error {
	for n, size := 0, firstChunk; len(data) > 0; n++ {
		// Half the limit leaves room for the headers that a chunk comes back with.
		length := min(size, len(data), max(int(s.bulk.Conn().MaxPayload())/2, 1))
		began := time.Now()
		// A chunk that has left is waited for, or it might be stored after the purge.
		limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), stallTime)
		_, err := s.bulk.Publish(limited, chunkSubject(name, n), data[:length])
		cancel()
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		switch took := time.Since(began) - roundTrip; {
		case took < chunkTime/2:
			size = min(2*size, largestChunk)
		case took > chunkTime:
			size = max(size/2, firstChunk)
		}
		data = data[length:]
	}
	return nil
}

// Delete removes the job's checkpoint.
func (s *jobStore) Delete(ctx context.Context, lease cluster.Lease) error {
	stream, err := s.chunkStream(ctx)
	if err != nil {
		return err
	}
	return s.point(ctx, lease, stream, "", 0)
}

// point makes an upload, or none, the job's checkpoint. It then removes what the job had in
// the stream when that was opened: the checkpoint before, and any upload that was cut short.
// A successor's uploads come later in the stream, and so are safe.
func (s *jobStore) point(ctx context.Context, lease cluster.Lease, stream jetstream.Stream, name string, bytes int) error {
	before, err := s.changeUnder(ctx, lease, func(r *record) { r.Checkpoint, r.Bytes = name, bytes })
	if err != nil {
		return err
	}
	if before.isObject() {
		s.discardObject(ctx, stream, before.Checkpoint)
	}
	if last := stream.CachedInfo().State.LastSeq; last > 0 {
		s.purge(ctx, stream, jetstream.WithPurgeSubject(chunkSubjects+jobKey(lease.Job)+".>"), jetstream.WithPurgeSequence(last+1))
	}
	return nil
}

func (s *jobStore) chunkStream(ctx context.Context) (jetstream.Stream, error) {
	stream, err := s.bulk.Stream(ctx, checkpointStream)
	if err != nil {
		s.jobs.Store(nil) // so that the buckets are made again if they are gone
		return nil, fmt.Errorf("opening the bucket %s: %w", checkpointBucket, err)
	}
	return stream, nil
}

// purge outlives its context, since it also cleans up after a cancelled upload.
func (s *jobStore) purge(ctx context.Context, stream jetstream.Stream, what ...jetstream.StreamPurgeOpt) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), dialTimeout)
	defer cancel()
	if err := stream.Purge(ctx, what...); err != nil {
		s.log.Debug("old chunks are left for the job's next checkpoint to remove, or to expire", "reason", err)
	}
}

// isObject recognises a checkpoint that the first release saved, as an object of the bucket.
func (r record) isObject() bool { return r.Checkpoint != "" && r.Bytes == 0 }

func (s *jobStore) loadObject(ctx context.Context, name string) ([]byte, error) {
	const longEnough = 10 * time.Minute // an object's download shows no progress
	objects, err := s.bulk.ObjectStore(ctx, checkpointBucket)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, longEnough)
	defer cancel()
	checkpoint, err := objects.GetBytes(ctx, name)
	if errors.Is(err, jetstream.ErrObjectNotFound) {
		return nil, nil
	}
	return checkpoint, err
}

// discardObject also removes the marker that deleting an object leaves behind.
func (s *jobStore) discardObject(ctx context.Context, stream jetstream.Stream, name string) {
	objects, err := s.bulk.ObjectStore(ctx, checkpointBucket)
	if err == nil {
		err = objects.Delete(ctx, name)
	}
	if err != nil {
		s.log.Debug("an old checkpoint is left to expire", "reason", err)
		return
	}
	s.purge(ctx, stream, jetstream.WithPurgeSubject("$O."+checkpointBucket+".M."+base64.URLEncoding.EncodeToString([]byte(name))))
}
