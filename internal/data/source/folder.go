package source

import (
	"os"
	"path"
	"path/filepath"

	"github.com/kedge/kedge/internal/usage"
)

// Folder is the catalog of one folder. No name, pattern or link leads out of it.
type Folder struct {
	disk
	root *os.Root
}

// NewFolder opens a worker's data folder.
func NewFolder(dir string) (*Folder, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, usage.Errorf("%w; --data must name a folder that the worker may read", unreadable(dir, err))
	}
	return &Folder{disk: disk{open: root.Open, stat: root.Stat}, root: root}, nil
}

// List implements Catalog.
func (f *Folder) List(pattern string) ([]Source, error) {
	if !filepath.IsLocal(pattern) {
		return nil, usage.Errorf("%q is outside the worker's data folder; give a name relative to its --data", pattern)
	}
	files, err := f.find(f.root.Name(), path.Clean(filepath.ToSlash(pattern)))
	if err != nil {
		return nil, err
	}
	return f.describe(files)
}

// Close releases the folder.
func (f *Folder) Close() error { return f.root.Close() }
