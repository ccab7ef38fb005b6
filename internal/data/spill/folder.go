package spill

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/edsrzf/mmap-go"

	"github.com/kedge/kedge/internal/usage"
)

// Folder is where a worker may write. Under a context that has none, no file is written.
type Folder struct {
	path string
	// cacheLimit bounds the bytes that outlast a job. It is zero if none do.
	cacheLimit int64
}

// DefaultCacheLimit is the size of a cache that is given no other.
const DefaultCacheLimit = 50e9

// Temporary returns the system's temporary folder, in which nothing outlasts its job.
func Temporary() *Folder { return &Folder{path: os.TempDir()} }

// OpenCache returns a folder that also keeps up to limit bytes between jobs, and makes it if need be.
func OpenCache(path string, limit int64) (*Folder, error) {
	f := &Folder{path: path, cacheLimit: cmp.Or(limit, DefaultCacheLimit)}
	err := os.MkdirAll(path, 0o700)
	if err == nil {
		var probe *os.File
		if probe, err = createNameless(path); err == nil {
			probe.Close()
		}
	}
	if err != nil {
		return nil, usage.Errorf("cannot write in %s: %w; give --cache a folder that is writable", path, withoutPath(err))
	}
	f.evict(0)
	return f, nil
}

type folderKey struct{}

// WithFolder returns a context under which arenas may use the folder. It may be nil.
func WithFolder(ctx context.Context, f *Folder) context.Context {
	return context.WithValue(ctx, folderKey{}, f)
}

func folderOf(ctx context.Context) *Folder {
	f, _ := ctx.Value(folderKey{}).(*Folder)
	return f
}

// scratch maps a new file of zeros. It has no name, so it is gone however the process ends.
// Its blocks are claimed first, since a mapped write to a full disk would kill the process.
func (f *Folder) scratch(size int, ceiling float64) (*mapping, error) {
	file, err := createNameless(f.path)
	if err != nil {
		return nil, f.unwritable(size, err)
	}
	defer file.Close()
	if err := claimBlocks(file, int64(size)); err != nil {
		return nil, f.unwritable(size, err)
	}
	m, err := mapFile(file, size, mmap.RDWR, ceiling)
	if err != nil {
		return nil, f.unwritable(size, err)
	}
	return m, nil
}

// writeZeros claims a file's blocks on any system.
func writeZeros(file *os.File, size int64) error {
	zeros := make([]byte, min(size, 1<<20))
	for ; size > 0; size -= int64(len(zeros)) {
		if _, err := file.Write(zeros[:min(size, int64(len(zeros)))]); err != nil {
			return err
		}
	}
	return nil
}

// unwritable names no path, since its error crosses the network.
func (f *Folder) unwritable(size int, err error) error {
	place := "the temporary folder"
	if f.cacheLimit > 0 {
		place = "the cache folder"
	}
	return usage.Errorf("cannot write %d MiB of encoded rows to %s: %w; free some of that disk, give --cache a folder on a larger one, or spread the data over more machines",
		(size-1)>>20+1, place, withoutPath(err))
}

func withoutPath(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}
