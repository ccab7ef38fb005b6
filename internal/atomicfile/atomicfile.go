// Package atomicfile writes files so that a reader, or a crash, finds either the old
// content or the whole of the new.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/kedge/kedge/internal/usage"
)

const bufferSize = 256 << 10

// Write replaces the file at path with what fill writes, through a buffer. If fill fails,
// the file stays as it was. A link is followed, and a device or pipe is written directly.
func Write(path string, fill func(io.Writer) error) error {
	if isStream(path) {
		return writeStream(path, fill)
	}
	target := resolve(path)
	draft, err := createDraft(target)
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()

	if err := fillBuffered(draft, fill); err != nil {
		return err
	}
	if err := errors.Join(draft.Sync(), draft.Close()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return os.Rename(draft.Name(), target)
}

// Check reports whether Write could create path, so that a long job can fail at its start.
func Check(path string) error {
	if isStream(path) {
		return nil
	}
	draft, err := createDraft(resolve(path))
	if err != nil {
		return err
	}
	return errors.Join(draft.Close(), os.Remove(draft.Name()))
}

func isStream(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// createDraft opens a hidden file beside target, with target's permissions if it exists.
func createDraft(target string) (*os.File, error) {
	mode := fs.FileMode(0o666)
	if info, err := os.Stat(target); err == nil {
		if info.IsDir() {
			return nil, usage.Errorf("cannot write %s: it is a folder; name a file inside it", target)
		}
		mode = info.Mode().Perm()
	}
	folder := filepath.Dir(target)
	draft, err := os.OpenFile(filepath.Join(folder, ".kedge-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, usage.Errorf("cannot write %s: the folder %s does not exist; create it first", target, folder)
	case err != nil:
		return nil, usage.Errorf("cannot write %s: %w; choose another place", target, errors.Unwrap(err))
	}
	return draft, nil
}

func writeStream(path string, fill func(io.Writer) error) error {
	stream, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(fillBuffered(stream, fill), stream.Close())
}

func fillBuffered(file *os.File, fill func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(file, bufferSize)
	if err := fill(buffer); err != nil {
		return err
	}
	return buffer.Flush()
}
