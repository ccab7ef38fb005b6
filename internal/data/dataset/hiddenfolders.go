package dataset

import (
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// hiddenFolder stands in a file's name for a folder such as ward=7, if ward is not to be seen.
const hiddenFolder = "_"

// HidePartitions returns a catalog in which only the given columns exist among the folders' names.
// A folder of another is listed as _, and only * matches it.
func HidePartitions(catalog source.Catalog, columns []string) source.Catalog {
	return &hidingCatalog{Catalog: catalog, columns: columns, real: map[source.Source]source.Source{}}
}

type hidingCatalog struct {
	source.Catalog
	columns []string

	mu sync.Mutex
	// real has the files that were listed under other names.
	real map[source.Source]source.Source
}

func (c *hidingCatalog) hides(folder string) bool {
	return slices.ContainsFunc(partitionsOf(folder+"/"), func(p partition) bool { return !hasName(c.columns, p.key) })
}

func (c *hidingCatalog) List(pattern string) ([]source.Source, error) {
	files, err := c.Catalog.List(pattern)
	if err != nil {
		return nil, c.hideIn(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	wanted, taken := strings.Split(path.Clean(filepath.ToSlash(pattern)), "/"), map[source.Source]bool{}
	var listed []source.Source
	for _, file := range files {
		name, ok := c.rename(file.Name, wanted, hiddenFolder)
		if !ok {
			continue
		}
		shown := source.Source{Name: name, Digest: file.Digest, Size: file.Size}
		// Files that differ only in hidden folders are still counted each.
		for alias := hiddenFolder; shown != file && taken[shown]; alias += hiddenFolder {
			shown.Name, _ = c.rename(file.Name, wanted, alias)
		}
		listed, taken[shown], c.real[shown] = append(listed, shown), true, file
	}
	slices.SortFunc(listed, func(a, b source.Source) int { return strings.Compare(a.Name+"\x00"+a.Digest, b.Name+"\x00"+b.Digest) })
	return listed, nil
}

// rename reports false if the pattern chose among hidden folders.
func (c *hidingCatalog) rename(name string, pattern []string, alias string) (string, bool) {
	folders := strings.Split(name, "/")
	for i, folder := range folders[:len(folders)-1] {
		if !c.hides(folder) {
			continue
		}
		if folders[i] = alias; i < len(pattern) && pattern[i] != "*" && pattern[i] != "." {
			return "", false
		}
	}
	return strings.Join(folders, "/"), true
}

func (c *hidingCatalog) Open(shown source.Source) (source.File, error) {
	c.mu.Lock()
	file, ok := c.real[shown]
	c.mu.Unlock()
	if !ok {
		return nil, usage.Errorf("%s is not among the files that were listed; run the job again", shown.Name)
	}
	opened, err := c.Catalog.Open(file)
	if err != nil {
		return nil, c.hideIn(err)
	}
	return &hidingFile{opened, c}, nil
}

// hideIn takes the hidden folders out of the names in an error.
func (c *hidingCatalog) hideIn(err error) error {
	if err == nil {
		return nil
	}
	text := strings.Split(err.Error(), "/")
	for i, folder := range text {
		if before, _, ok := strings.Cut(folder, "="); ok && c.hides(folder[strings.LastIndexByte(before, ' ')+1:]) {
			text[i] = folder[:strings.LastIndexByte(before, ' ')+1] + hiddenFolder
		}
	}
	if hidden := strings.Join(text, "/"); hidden != err.Error() {
		return usage.Errorf("%s", hidden)
	}
	return err
}

type hidingFile struct {
	source.File
	catalog *hidingCatalog
}

func (f *hidingFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	return n, f.catalog.hideIn(err)
}

func (f *hidingFile) Close() error { return f.catalog.hideIn(f.File.Close()) }
