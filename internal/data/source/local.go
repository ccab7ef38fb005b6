package source

import (
	"cmp"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/kedge/kedge/internal/usage"
)

const stdinName = "standard input"

// Local is the catalog of a user's own paths. The pattern "-" is standard input, which
// like any pipe can be read only once, and so is kept in memory.
type Local struct {
	files   disk
	stdin   io.Reader
	remotes remotes

	mu    sync.Mutex
	seen  identities
	piped Memory
}

// NewLocal returns a catalog of this machine's files. Stdin may be nil.
func NewLocal(stdin io.Reader) *Local {
	return &Local{files: disk{open: openFile, stat: os.Stat, hashCache: &hashCache{}}, stdin: stdin, remotes: newRemotes(), seen: identities{}, piped: Memory{}}
}

// openFile saves the calls that would set and clear the flag, which an ordinary file ignores.
func openFile(name string) (*os.File, error) {
	return os.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
}

// List implements Catalog. A file keeps the name that first matched it, so that it counts
// once however many patterns reach it.
func (l *Local) List(pattern string) ([]Source, error) {
	if remote := l.remotes.of(pattern); remote != nil {
		return remote.List(pattern)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if pattern == "-" {
		return l.listPipe(stdinName)
	}
	if info, err := os.Stat(pattern); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return l.listPipe(pattern)
	}
	files, err := l.files.find("", filepath.ToSlash(pattern))
	if err != nil {
		return nil, err
	}
	for i, file := range files {
		files[i].name = l.seen.firstName(file.name, file.info)
	}
	sources, err := l.files.describe(files)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(sources, func(a, b Source) int { return cmp.Compare(a.Name, b.Name) })
	return sources, nil
}

func (l *Local) listPipe(name string) ([]Source, error) {
	if _, read := l.piped[name]; !read {
		content, err := l.readPipe(name)
		if err != nil {
			return nil, unreadable(name, err)
		}
		l.piped[name] = content
	}
	return l.piped.List(name)
}

func (l *Local) readPipe(name string) ([]byte, error) {
	switch {
	case name != stdinName:
		return os.ReadFile(name)
	case l.stdin == nil:
		return nil, usage.Errorf("it is not available here; name a file")
	}
	return io.ReadAll(l.stdin)
}

// Open implements Catalog.
func (l *Local) Open(want Source) (File, error) {
	if remote := l.remotes.of(want.Name); remote != nil {
		return remote.Open(want)
	}
	l.mu.Lock()
	content, piped := l.piped[want.Name]
	l.mu.Unlock()
	if piped {
		return openBytes(content), nil
	}
	return l.files.Open(want)
}
