package site

import (
	"errors"
	"io/fs"
	"os"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/usage"
)

// private is the mode of files that only their owner may read.
const private = 0o600

// CreateKey writes a new key to a file that only its user can read. It replaces no file, as the
// site's peers know it by its key.
func CreateKey(path string) (none mask.PublicKey, _ error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, private)
	switch {
	case errors.Is(err, fs.ErrExist):
		return none, errKeyExists(path)
	case err != nil:
		return none, usage.Errorf("cannot write %s: %w; choose another place", path, errors.Unwrap(err))
	}
	key := mask.NewKey()
	_, err = file.Write(key.Encode())
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return none, errors.Join(err, os.Remove(path))
	}
	return key.Public(), nil
}

// errKeyExists gives the public key again, for someone who has lost it.
func errKeyExists(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		content, _ := os.ReadFile(path) // what cannot be read is no key
		if key, err := mask.ParseKey(content); err == nil {
			return usage.Errorf("%s already holds a key, whose public key is %s; name another file for a new one", path, key.Public())
		}
	}
	return usage.Errorf("%s already exists, and is left as it is; name another file", path)
}
