package source

import (
	"os"
	"path"
	"path/filepath"

	"github.com/kedge/kedge/internal/usage"
)

// Folder is the catalog of one folder. No name, pattern or link leads out of it. Its path is
// resolved at every use, so a folder that is put in its place is served from then on.
type Folder struct {
	dir    string
	hashes hashCache
}

// NewFolder checks a worker's data folder.
func NewFolder(dir string) (*Folder, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, usage.Errorf("%w; --data must name a folder that the worker may read", unreadable(dir, err))
	}
	return &Folder{dir: dir}, root.Close()
}

// current opens the folder that is at the path now.
func (f *Folder) current() (*disk, *os.Root, error) {
	root, err := os.OpenRoot(f.dir)
	if err != nil {
		return nil, nil, unreadable("the worker's data folder", err)
	}
	return &disk{open: root.Open, stat: root.Stat, hashCache: &f.hashes}, root, nil
}

// List implements Catalog.
func (f *Folder) List(pattern string) ([]Source, error) {
	if !filepath.IsLocal(pattern) {
		return nil, Outside(pattern)
	}
	d, root, err := f.current()
	if err != nil {
		return nil, err
	}
	defer root.Close()
	files, err := d.find(f.dir, path.Clean(filepath.ToSlash(pattern)))
	if err != nil {
		return nil, err
	}
	return d.describe(files)
}

// Open implements Catalog.
func (f *Folder) Open(want Source) (File, error) {
	d, root, err := f.current()
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return d.Open(want)
}

// Outside is the refusal of a name that leads out of a worker's data.
func Outside(name string) error {
	return usage.Errorf("%q is outside the worker's data folder; give a name relative to its --data", name)
}
