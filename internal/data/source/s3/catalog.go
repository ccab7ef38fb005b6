// Package s3 is the catalog of objects in Amazon S3, or in a store that speaks its protocol.
// An object is known by its ETag, so nothing is downloaded to be hashed, and every read
// demands that ETag, so no job sees two versions.
//
// Importing the package lets [source.Local] read s3:// addresses.
package s3

import (
	"path"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Scheme begins the address of an object or a prefix.
const Scheme = "s3://"

func init() { source.Register(Scheme, func() source.Catalog { return &Catalog{} }) }

// Catalog is a [source.Catalog] of objects. Its zero value reads any s3:// address that the
// AWS_* variables give access to.
type Catalog struct {
	// root, unless its bucket is empty, is the prefix that names are relative to and kept under.
	root  location
	store store
}

// location is an object, or a prefix without its final slash. The key may be a pattern.
type location struct{ bucket, key string }

// NewCatalog returns the catalog of what lies under an address, having checked that it
// may be listed. No name or pattern leads out of it.
func NewCatalog(address string) (*Catalog, error) {
	root, err := parse(address)
	if err != nil {
		return nil, err
	}
	c := &Catalog{root: root}
	// A store that is down now may be up for the first job.
	if _, err := c.store.list(root.bucket, asFolder(root.key), 1); usage.Is(explain(address, err)) {
		return nil, explain(address, err)
	}
	return c, nil
}

// parse does not quote an address that it refuses, in case a secret was put in it.
func parse(address string) (location, error) {
	bucket, key, _ := strings.Cut(strings.TrimPrefix(address, Scheme), "/")
	key = strings.TrimRight(key, "/")
	if strings.ContainsAny(bucket, "@:") || s3utils.CheckValidBucketName(bucket) != nil || climbs(key) {
		return location{}, usage.Errorf("an s3:// address is s3://BUCKET/PREFIX; the server and credentials come from AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	return location{bucket, key}, nil
}

// climbs recognises a key that a server or a proxy might resolve to another.
func climbs(key string) bool {
	return slices.Contains(strings.FieldsFunc(key, func(r rune) bool { return r == '/' || r == '\\' }), "..")
}

// asFolder returns the prefix of all keys under one.
func asFolder(key string) string {
	if key == "" {
		return ""
	}
	return key + "/"
}

// locate returns the place of a name, which is a whole address or relative to the root. Held
// is false for an address outside the root, which another worker may hold.
func (c *Catalog) locate(name string) (at location, held bool, err error) {
	if strings.HasPrefix(name, Scheme) {
		at, err = parse(name)
		under := at.bucket == c.root.bucket && strings.HasPrefix(asFolder(at.key), asFolder(c.root.key))
		return at, under || c.root.bucket == "", err
	}
	if climbs(name) || path.IsAbs(name) {
		return at, false, source.Outside(name)
	}
	if name == "." {
		return c.root, true, nil
	}
	return location{c.root.bucket, asFolder(c.root.key) + name}, true, nil
}

// List implements source.Catalog. Objects are named as the pattern is: by whole addresses, or
// relative to the root.
func (c *Catalog) List(pattern string) ([]source.Source, error) {
	relative := !strings.HasPrefix(pattern, Scheme)
	if relative {
		pattern = path.Clean(pattern)
	}
	at, held, err := c.locate(pattern)
	if err != nil || !held {
		return nil, err
	}
	name := func(key string) string {
		if relative {
			return strings.TrimPrefix(key, asFolder(c.root.key))
		}
		return Scheme + at.bucket + "/" + key
	}
	// A wildcard in the root's own name is not one.
	literal := len(at.key)
	if i := strings.IndexAny(at.key[min(len(c.root.key), literal):], "*?["); i >= 0 {
		literal = len(c.root.key) + i
	}
	s := search{store: &c.store, location: at, prefix: at.key[:literal]}
	objects, err := s.run(name)
	if err != nil {
		return nil, explain(pattern, err)
	}
	sources := make([]source.Source, len(objects))
	for i, o := range objects {
		sources[i] = source.Source{Name: name(o.key), Digest: o.etag, Size: o.size}
	}
	return sources, nil
}

// Open implements source.Catalog.
func (c *Catalog) Open(want source.Source) (source.File, error) {
	at, held, err := c.locate(want.Name)
	switch {
	case err != nil:
		return nil, err
	case !held:
		return nil, source.Outside(want.Name)
	}
	return open(&c.store, at, want)
}
