package source

import (
	"bytes"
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

// Local is the catalog of a user's own paths. The pattern "-" is standard input. A pipe can be
// read only once, and so is kept in memory.
type Local struct {
	files   disk
	stdin   io.Reader
	remotes remotes

	mu    sync.Mutex
	seen  identities
	piped map[string]pipedFile
}

// pipedFile is what came through a pipe, or the file behind standard input.
type pipedFile struct {
	source  Source
	content *io.SectionReader
}

// NewLocal returns a catalog of this machine's files. Stdin may be nil.
func NewLocal(stdin io.Reader) *Local {
	return &Local{files: disk{open: openFile, stat: os.Stat, hashCache: &hashCache{}}, stdin: stdin, remotes: newRemotes(), seen: identities{}, piped: map[string]pipedFile{}}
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
		sum, err := digest(content, content.Size())
		if err != nil {
			return nil, unreadable(name, err)
		}
		l.piped[name] = pipedFile{Source{Name: name, Digest: sum, Size: content.Size()}, content}
	}
	return []Source{l.piped[name].source}, nil
}

func (l *Local) readPipe(name string) (_ *io.SectionReader, err error) {
	var content []byte
	switch file := Redirected(l.stdin); {
	case name != stdinName:
		content, err = os.ReadFile(name)
	case l.stdin == nil:
		err = usage.Errorf("it is not available here; name a file")
	case file != nil:
		return file, nil
	default:
		content, err = io.ReadAll(l.stdin)
	}
	return io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), err
}

// Redirected returns what is left of standard input if that is an ordinary file, which can be read
// where it lies, and otherwise nil.
func Redirected(stdin io.Reader) *io.SectionReader {
	file, ok := stdin.(*os.File)
	if !ok {
		return nil
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	at, err := file.Seek(0, io.SeekCurrent)
	if err != nil || at >= info.Size() {
		return nil
	}
	return io.NewSectionReader(file, at, info.Size()-at)
}

// Open implements Catalog.
func (l *Local) Open(want Source) (File, error) {
	if remote := l.remotes.of(want.Name); remote != nil {
		return remote.Open(want)
	}
	l.mu.Lock()
	file, piped := l.piped[want.Name]
	l.mu.Unlock()
	if piped {
		return unclosed{file.content}, nil
	}
	return l.files.Open(want)
}
