package s3

import (
	"cmp"
	"math"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// search finds the objects that a pattern matches, by the rules for files. It lists all that
// begins with the pattern's literal prefix, a thousand keys a request, and chooses among that.
type search struct {
	*store
	location
	prefix string

	// children has the names in each folder, as far as the listing shows them.
	children map[string][]string
}

// run returns the matches in order of their keys. Name says how to speak of one.
func (s *search) run(name func(key string) string) ([]object, error) {
	if _, err := path.Match(s.key[len(s.prefix):], ""); err != nil {
		return nil, usage.Errorf("the pattern %s is malformed; check its brackets", name(s.key))
	}
	wild := s.prefix != s.key
	listed, err := s.candidates(wild)
	if err != nil {
		return nil, err
	}
	found := s.choose(listed, func(pattern, name string) bool { return pattern == name })
	if len(found) == 0 && wild { // a name that exists is taken literally, brackets and all
		found = s.choose(listed, matches)
	}
	slices.SortFunc(found, func(a, b object) int { return cmp.Compare(a.key, b.key) })
	return found, s.refuseTables(listed, found, name)
}

// candidates takes a name without wildcards for a folder, and else for an object. Policies
// often allow the listing of "name/" and not of "name", or of nothing at all.
func (s *search) candidates(wild bool) ([]object, error) {
	if !wild {
		s.prefix = asFolder(s.key)
	}
	listed, err := s.list(s.bucket, s.prefix, math.MaxInt)
	if wild || s.key == "" || len(listed) > 0 || err != nil && !denied(err) {
		return listed, err
	}
	only, statErr := s.stat(s.location)
	switch {
	case statErr == nil:
		return []object{only}, nil
	case response(statErr).StatusCode == http.StatusNotFound:
		return nil, err
	}
	return nil, cmp.Or(err, statErr)
}

func matches(pattern, name string) bool {
	ok, _ := path.Match(pattern, name)
	return pattern == name || ok && (!source.Hidden(name) || source.Hidden(pattern))
}

// choose returns the objects that the pattern names, or that lie in a folder which it names.
func (s *search) choose(listed []object, match func(pattern, name string) bool) (found []object) {
	var patterns []string
	if s.key != "" {
		patterns = strings.Split(s.key, "/")
	}
	for _, o := range listed {
		names := strings.Split(o.key, "/")
		// Consoles and Hadoop mark a folder with an empty object.
		isMarker := strings.HasSuffix(o.key, "/") || strings.HasSuffix(o.key, "_$folder$")
		if !isMarker && len(names) >= len(patterns) &&
			slices.EqualFunc(patterns, names[:len(patterns)], match) && !slices.ContainsFunc(names[len(patterns):], source.Hidden) {
			found = append(found, o)
		}
	}
	return found
}

// refuseTables looks for the log of a managed table in every folder on the way to a match.
func (s *search) refuseTables(listed, found []object, name func(key string) string) error {
	s.children = map[string][]string{}
	for _, o := range listed {
		s.note(o.key)
	}
	checked := map[string]bool{}
	for _, o := range found {
		for folder := path.Dir(o.key); !checked[folder]; folder = path.Dir(folder) {
			checked[folder] = true
			if err := s.probe(folder); err != nil {
				return err
			}
			if format := source.TableFormat(folder, func(folder string) []string { return s.children[folder] }); format != "" {
				return source.InTable(name(o.key), format)
			}
		}
	}
	return nil
}

// note records a key as a child of its folder, and that as a child of its own if it is new.
func (s *search) note(key string) {
	for key = path.Clean(key); key != path.Dir(key); key = path.Dir(key) {
		folder := path.Dir(key)
		known := s.children[folder] != nil
		if s.children[folder] = append(s.children[folder], path.Base(key)); known {
			return
		}
	}
}

// probe asks for the markers of a table in a folder that the listing did not cover.
func (s *search) probe(folder string) error {
	const enough = 20
	prefix := asFolder(folder)
	if folder == "." {
		prefix = ""
	}
	if strings.HasPrefix(prefix, s.prefix) {
		return nil
	}
	// Iceberg's manifests have random names, and so its other kinds of file are asked for.
	markers := []string{"_delta_log/", ".hoodie/", "_spark_metadata/", "metadata/0", "metadata/snap-", "metadata/v"}
	found, errs := make([][]object, len(markers)), make([]error, len(markers))
	var listing sync.WaitGroup
	for i, marker := range markers {
		listing.Go(func() { found[i], errs[i] = s.list(s.bucket, prefix+marker, enough) })
	}
	listing.Wait()
	for _, o := range slices.Concat(found...) {
		s.note(o.key)
	}
	return cmp.Or(slices.DeleteFunc(errs, denied)...) // what may not be listed marks nothing
}
