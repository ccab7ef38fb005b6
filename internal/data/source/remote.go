package source

import "strings"

// schemes has a constructor for each kind of address that is not a path.
var schemes = map[string]func() Catalog{}

// Register has every [Local] pass the names that begin with a scheme, such as "s3://", to
// another catalog. It is called from an init function, so that only programs which import
// that package carry its network client.
func Register(scheme string, open func() Catalog) { schemes[scheme] = open }

// remotes has a catalog for each scheme.
type remotes map[string]Catalog

func newRemotes() remotes {
	r := remotes{}
	for scheme, open := range schemes {
		r[scheme] = open()
	}
	return r
}

// of returns the catalog for a name, or nil for a path.
func (r remotes) of(name string) Catalog {
	if scheme, _, found := strings.Cut(name, "://"); found {
		return r[scheme+"://"]
	}
	return nil
}
