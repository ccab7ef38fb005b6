package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
)

const (
	// attempts is how often a request is made, at growing intervals, before its error stands.
	attempts = 6
	// stallTime bounds one page of a listing or one range of an object, with its attempts.
	stallTime = 3 * time.Minute
	pageSize  = 1000
)

// errChanged means that an object is gone, or no longer has the ETag that was asked for.
var errChanged = errors.New("the object has changed")

// store makes the requests. Its zero value connects on first use.
type store struct {
	mu     sync.Mutex
	client *minio.Client
	// anonymous says that no credentials were found.
	anonymous bool
}

// object is one version of one.
type object struct {
	key, etag string
	size      int64
}

// do makes a request. Credentials that were absent or refused are looked for again next
// time, since a worker outlives them.
func (s *store) do(request func(*minio.Client) error) (err error) {
	s.mu.Lock()
	if s.client == nil {
		s.client, s.anonymous, err = connect()
	}
	client, anonymous := s.client, s.anonymous
	s.mu.Unlock()
	if err != nil {
		return err
	}
	err = request(client)
	if code := response(err).Code; denied(err) && (anonymous || code != minio.AccessDenied) || code == "ExpiredToken" {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.client = nil
		if anonymous {
			return errors.Join(errAnonymous, err)
		}
	}
	return err
}

// list returns the first so many objects whose keys begin with a prefix.
func (s *store) list(bucket, prefix string, most int) (objects []object, err error) {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	stalled := time.AfterFunc(stallTime, func() { cancel(context.DeadlineExceeded) })
	defer stalled.Stop()
	options := minio.ListObjectsOptions{Prefix: prefix, Recursive: true, MaxKeys: min(most, pageSize), FetchOwner: new(false)}
	err = s.do(func(client *minio.Client) error {
		for info := range client.ListObjectsIter(ctx, bucket, options) {
			if info.Err != nil {
				return info.Err
			}
			if objects = append(objects, object{info.Key, info.ETag, info.Size}); len(objects) == most {
				break
			}
			stalled.Reset(stallTime)
		}
		return context.Cause(ctx) // a cancelled listing ends as if it were whole
	})
	return objects, err
}

func (s *store) stat(at location) (found object, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), stallTime)
	defer cancel()
	err = s.do(func(client *minio.Client) error {
		info, err := client.StatObject(ctx, at.bucket, at.key, minio.StatObjectOptions{})
		found = object{at.key, info.ETag, info.Size}
		return err
	})
	return found, err
}

// read fills p from one version of an object. The client repeats a request that fails, but
// not one whose body breaks off.
func (s *store) read(ctx context.Context, at location, etag string, p []byte, offset int64) error {
	ctx, cancel := context.WithTimeout(ctx, stallTime)
	defer cancel()
	return s.do(func(client *minio.Client) error {
		for failures := 0; ; {
			body, err := get(ctx, client, at, etag, offset, len(p))
			if err != nil {
				return err
			}
			n, err := io.ReadFull(body, p)
			body.Close()
			if p, offset = p[n:], offset+int64(n); n == 0 {
				failures++
			}
			if err == nil || failures == attempts || ctx.Err() != nil {
				return err
			}
		}
	})
}

// get checks the reply as well as making conditions, since not every server honours those.
func get(ctx context.Context, client *minio.Client, at location, etag string, offset int64, length int) (io.ReadCloser, error) {
	var options minio.GetObjectOptions
	err := options.SetMatchETag(etag)
	if err == nil && length > 0 {
		err = options.SetRange(offset, offset+int64(length)-1)
	}
	if err != nil {
		return nil, err
	}
	body, info, header, err := minio.Core{Client: client}.GetObject(ctx, at.bucket, at.key, options)
	switch refusal := response(err); {
	case refusal.StatusCode == http.StatusPreconditionFailed, refusal.StatusCode == http.StatusRequestedRangeNotSatisfiable, refusal.Code == minio.NoSuchKey:
		return nil, errChanged
	case err != nil:
		return nil, err
	case info.ETag != etag:
		err = errChanged
	case offset > 0 && !strings.HasPrefix(header.Get("Content-Range"), fmt.Sprintf("bytes %d-", offset)):
		err = errors.New("the server does not honour ranges")
	default:
		return body, nil
	}
	body.Close()
	return nil, err
}
