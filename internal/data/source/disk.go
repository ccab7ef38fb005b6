package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/kedge/kedge/internal/usage"
)

// clockTick covers the step of a file system's clock: a file hashed sooner than this after
// a write could be written again without a change in its times.
const clockTick = 20 * time.Millisecond

// disk names and opens the files of a tree, hashing each only when it has changed.
type disk struct {
	open func(name string) (*os.File, error)
	stat func(name string) (fs.FileInfo, error)
	*hashCache
}

// hashCache remembers digests by the file's name.
type hashCache struct {
	mu     sync.Mutex
	hashes map[string]*fileHash
}

// fileHash is the digest of a file as it was when info was taken.
type fileHash struct {
	mu     sync.Mutex
	info   fs.FileInfo
	digest string
}

// Changed is the error for a file that is no longer what was listed.
func Changed(name string) error {
	return usage.Errorf("%s changed while the job was using it; run the job again once the data is at rest", name)
}

// resized is Changed, and says so if the file is still being written.
func resized(name string, before, now int64) error {
	if now > before {
		name = fmt.Sprintf("%s, which grew from %d to %d bytes,", name, before, now)
	}
	return Changed(name)
}

// Open implements Catalog. Closing the file reports a change that came while it was open.
func (d *disk) Open(want Source) (File, error) {
	info, err := d.stat(want.Name)
	if err != nil {
		return nil, unreadable(want.Name, err)
	}
	file, got, err := d.identify(want.Name, info)
	if err != nil {
		return nil, err
	}
	if got != want {
		file.Close()
		return nil, resized(want.Name, want.Size, got.Size)
	}
	return file, nil
}

// describe hashes files on all cores.
func (d *disk) describe(files []namedFile) ([]Source, error) {
	sources, errs := make([]Source, len(files)), make([]error, len(files))
	var taken atomic.Int64
	var group sync.WaitGroup
	for range min(len(files), runtime.GOMAXPROCS(0)) {
		group.Go(func() {
			for i := int(taken.Add(1)) - 1; i < len(files); i = int(taken.Add(1)) - 1 {
				var file *watchedFile
				if file, sources[i], errs[i] = d.identify(files[i].name, files[i].info); errs[i] == nil {
					errs[i] = file.Close()
				}
			}
		})
	}
	group.Wait()
	return sources, cmp.Or(errs...)
}

func (d *disk) identify(name string, info fs.FileInfo) (*watchedFile, Source, error) {
	// Opening a pipe would wait for its writer.
	if !info.Mode().IsRegular() {
		return nil, Source{}, usage.Errorf("%s is not an ordinary file; name a file or a folder of files", name)
	}
	file, err := d.open(name)
	if err != nil {
		return nil, Source{}, unreadable(name, err)
	}
	watched := &watchedFile{File: file, name: name, info: info}
	sum, err := d.hashOf(name).refresh(watched)
	if err != nil {
		file.Close()
		return nil, Source{}, err
	}
	return watched, Source{Name: name, Digest: sum, Size: info.Size()}, nil
}

func (c *hashCache) hashOf(name string) *fileHash {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hashes == nil {
		c.hashes = map[string]*fileHash{}
	}
	if c.hashes[name] == nil {
		c.hashes[name] = &fileHash{}
	}
	return c.hashes[name]
}

func (h *fileHash) refresh(file *watchedFile) (string, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.info != nil && unchanged(h.info, file.info) {
		return h.digest, nil
	}
	settled := time.Since(changeTime(file.info)).Abs() > clockTick
	sum, err := digest(file, file.info.Size())
	if errors.Is(err, io.EOF) {
		return "", Changed(file.name)
	} else if err != nil {
		return "", unreadable(file.name, err)
	}
	if settled {
		h.info, h.digest = file.info, sum
	}
	return sum, nil
}

func unchanged(before, now fs.FileInfo) bool {
	return os.SameFile(before, now) && sameContentAge(before, now) && changeTime(before).Equal(changeTime(now))
}

func sameContentAge(before, now fs.FileInfo) bool {
	return before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

// watchedFile notices writes between opening and closing.
type watchedFile struct {
	*os.File
	name string
	info fs.FileInfo
}

func (f *watchedFile) Close() error {
	defer f.File.Close()
	now, err := f.Stat()
	if err != nil {
		return unreadable(f.name, err)
	}
	if !sameContentAge(f.info, now) {
		return resized(f.name, f.info.Size(), now.Size())
	}
	return nil
}

// unreadable leaves out the system's own path, which would show where a data folder lies.
func unreadable(name string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	return usage.Errorf("cannot read %s: %w", name, err)
}
