package source

import (
	"bytes"
	"io"
	"maps"
	"path"
	"slices"
	"strings"
)

// Memory is a catalog of contents by name. It must not be modified while it is in use.
type Memory map[string][]byte

// List implements Catalog.
func (m Memory) List(pattern string) ([]Source, error) {
	var sources []Source
	for _, name := range slices.Sorted(maps.Keys(m)) {
		matched, _ := path.Match(pattern, name)
		if matched || name == pattern || pattern == "." || strings.HasPrefix(name, path.Clean(pattern)+"/") {
			sources = append(sources, m.describe(name))
		}
	}
	return sources, nil
}

// Open implements Catalog.
func (m Memory) Open(want Source) (File, error) {
	content, ok := m[want.Name]
	if !ok || m.describe(want.Name) != want {
		return nil, Changed(want.Name)
	}
	return unclosed{bytes.NewReader(content)}, nil
}

func (m Memory) describe(name string) Source {
	size := int64(len(m[name]))
	sum, _ := digest(bytes.NewReader(m[name]), size) // reading memory cannot fail
	return Source{Name: name, Digest: sum, Size: size}
}

// unclosed is content that outlasts its readers.
type unclosed struct{ io.ReaderAt }

func (unclosed) Close() error { return nil }
