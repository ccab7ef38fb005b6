package source

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/kedge/kedge/internal/usage"
)

// search gathers the files that one pattern matches. Names have forward slashes.
type search struct {
	*disk
	seen  identities
	files []namedFile
}

// find returns the files that a name, folder or pattern matches, each once. Names are
// relative to the folder top, which is empty for a user's own paths.
func (d *disk) find(top, pattern string) ([]namedFile, error) {
	s := search{disk: d, seen: identities{}}
	matches, err := s.expand(pattern)
	if err != nil {
		return nil, err
	}
	for _, name := range matches {
		if err := s.visit(name); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(s.files, func(a, b namedFile) int { return strings.Compare(a.name, b.name) })
	tables := managedTables{}
	for _, file := range s.files {
		if err := tables.check(file.name, filepath.Join(top, file.name)); err != nil {
			return nil, err
		}
	}
	return s.files, nil
}

// expand replaces wildcards. A name that exists is taken literally, brackets and all.
func (s *search) expand(pattern string) ([]string, error) {
	_, err := s.stat(pattern)
	switch {
	case err == nil:
		return []string{pattern}, nil
	case strings.ContainsAny(pattern, "*?["):
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return nil, nil
	default:
		return nil, unreadable(pattern, err)
	}
	base := path.Base(pattern)
	if _, err := path.Match(base, ""); err != nil {
		return nil, usage.Errorf("the pattern %s is malformed; check its brackets", pattern)
	}
	parents, err := s.expand(path.Dir(pattern))
	if err != nil {
		return nil, err
	}
	var matches []string
	for _, parent := range parents {
		children, err := s.children(parent)
		if err != nil {
			return nil, err
		}
		for _, child := range children {
			if ok, _ := path.Match(base, child); (ok || child == base) && (!Hidden(child) || Hidden(base)) {
				matches = append(matches, path.Join(parent, child))
			}
		}
	}
	return matches, nil
}

// visit adds a file, or all that lies under a folder.
func (s *search) visit(name string) error {
	info, err := s.stat(name)
	if err != nil {
		return unreadable(name, err)
	}
	if s.seen.firstName(name, info) != name {
		return nil
	}
	if !info.IsDir() {
		s.files = append(s.files, namedFile{name, info})
		return nil
	}
	children, err := s.children(name)
	if err != nil {
		return err
	}
	for _, child := range slices.DeleteFunc(children, Hidden) {
		if err := s.visit(path.Join(name, child)); err != nil {
			return err
		}
	}
	return nil
}

// children returns the sorted names in a folder, and none for anything else.
func (s *search) children(name string) ([]string, error) {
	if info, err := s.stat(name); err != nil {
		return nil, unreadable(name, err)
	} else if !info.IsDir() {
		return nil, nil
	}
	folder, err := s.open(name)
	if err != nil {
		return nil, unreadable(name, err)
	}
	defer folder.Close()
	names, err := folder.Readdirnames(-1)
	if err != nil {
		return nil, unreadable(name, err)
	}
	slices.Sort(names)
	return names, nil
}

// Hidden covers Spark's markers and checksums, and what desktops and spreadsheets leave.
func Hidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") || strings.HasPrefix(name, "~$") ||
		name == "Thumbs.db" || name == "desktop.ini"
}

// identities recognises a file that is reached by several names.
type identities map[identityKey][]namedFile

type identityKey struct{ size, modified int64 }

type namedFile struct {
	name string
	info fs.FileInfo
}

// firstName returns the name under which the file was first seen.
func (seen identities) firstName(name string, info fs.FileInfo) string {
	key := identityKey{info.Size(), info.ModTime().UnixNano()}
	for _, known := range seen[key] {
		if os.SameFile(known.info, info) {
			return known.name
		}
	}
	seen[key] = append(seen[key], namedFile{name, info})
	return name
}
