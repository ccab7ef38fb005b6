package dataset

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/usage"
)

const (
	defaultHashBits = 20
	// maxHashBits keeps the hashed features within maxFeatures.
	maxHashBits = 26
	// hashedOrigin stands where a column's name would in the names of the hashed features.
	hashedOrigin = "(hashed)"
)

// Hashing says how the levels of the hashed columns become features, which follow all others.
// Each level adds one to the feature that a hash of it and of its column's name picks. Models
// depend on that hash, so it must never change.
type Hashing struct {
	// Bits is the logarithm of the number of features.
	Bits int `json:"bits"`
	// NotNA are the spellings of a missing value that were hashed as levels.
	NotNA []string `json:"not_na,omitempty"`
}

// hashing is nil if no column is hashed.
func (o Options) hashing() *Hashing {
	if !slices.ContainsFunc(o.Hash, func(name string) bool { return name != "" }) {
		return nil
	}
	return &Hashing{Bits: cmp.Or(o.HashBits, defaultHashBits), NotNA: o.NotNA}
}

func (o Options) checkHashing() error {
	switch {
	case o.HashBits < 0 || o.HashBits > maxHashBits:
		return usage.Errorf("--hash-bits must be between 1 and %d", maxHashBits)
	case o.HashBits > 0 && o.hashing() == nil:
		return usage.Errorf("--hash-bits needs columns to hash; name them with --hash")
	}
	return nil
}

func (h *Hashing) width() int {
	if h == nil {
		return 0
	}
	return 1 << h.Bits
}

func (e *Encoding) hashingIsSound() bool {
	if !slices.ContainsFunc(e.Columns, func(c Column) bool { return c.Hashed }) {
		return e.Hashing == nil
	}
	return e.Hashing != nil && e.Hashing.Bits >= 1 && e.Hashing.Bits <= maxHashBits && !e.Dense &&
		!slices.ContainsFunc(e.Columns, func(c Column) bool { return c.Hashed && c.isText() })
}

// hashedLevel returns the position, counted from 1, of the feature for a level's hash.
func hashedLevel(level, salt uint64, bits int) float64 {
	return float64(mix(level+salt)>>(64-bits) + 1)
}

// hashLevels replaces the row's hashed cells by the positions of their features.
func (w *writer) hashLevels() {
	if len(w.hashed) == 0 {
		return
	}
	bits, values := cmp.Or(w.raw.options.HashBits, defaultHashBits), w.row.Values
	// What has no hash of its text is a number, or missing.
	for _, t := range w.row.Texts {
		if f := &w.fields[t.Column]; f.kind == hashed && math.IsInf(values[t.Column], 1) {
			f.textHash = w.hashText(t.Bytes)
		}
	}
	for _, j := range w.hashed {
		switch f, x := &w.fields[j], values[j]; {
		case math.IsInf(x, 1):
			values[j] = hashedLevel(f.textHash, f.nameHash, bits)
		case !math.IsNaN(x):
			values[j] = hashedLevel(hashNumber(x), f.nameHash, bits)
		}
	}
}
