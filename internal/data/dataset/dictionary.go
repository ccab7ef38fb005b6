package dataset

import (
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/data/memory"
)

// dictionary maps words to codes, which are positive. Looking up every cell of a text column is
// most of the work of reading it, and a Go map would follow a pointer for each comparison. Here
// a word of up to eight bytes is its own key, so that one cache line settles a look-up. The zero
// value is empty.
type dictionary struct {
	// slots has a power of two entries, of which under half are in use.
	slots []dictionarySlot
	count int
	// long holds the longer words, end to end.
	long []byte
}

type dictionarySlot struct {
	// key is a short word's bytes. For a long one it is 24 bits of a hash, above the word's place in long.
	key          uint64
	length, code uint32
}

const (
	shortWord = 8
	placeMask = 1<<40 - 1
)

// newDictionary returns one with room for so many words.
func newDictionary(words int) dictionary {
	return dictionary{slots: memory.Make[dictionarySlot](2 << bits.Len(uint(words)))}
}

// keyOf returns a word's key, but for a long word's place.
func keyOf(word []byte) uint64 {
	switch n := len(word); {
	case n > shortWord:
		return xxh3.Hash(word) &^ placeMask
	case cap(word) >= shortWord:
		return binary.LittleEndian.Uint64(word[:shortWord]) & (1<<(8*n) - 1)
	}
	var padded [shortWord]byte
	copy(padded[:], word)
	return binary.LittleEndian.Uint64(padded[:])
}

// home returns where the search for a key starts.
func (d *dictionary) home(key uint64) int {
	high, low := bits.Mul64(key^golden, 0xbf58476d1ce4e5b9)
	return int(high^low) & (len(d.slots) - 1)
}

// prefetch reads the slot where the search for a word starts, if the slots are too many to
// be in cache. No branch depends on the result, so the misses of a whole row overlap.
func (d *dictionary) prefetch(word []byte) uint32 {
	const cachedSlots = 1 << 12
	if len(d.slots) <= cachedSlots {
		return 0
	}
	return d.slots[d.home(keyOf(word))].code
}

// find returns a word's code, or 0.
func (d *dictionary) find(word []byte) int {
	if d.count == 0 {
		return 0
	}
	key := keyOf(word)
	for at := d.home(key); ; at = (at + 1) & (len(d.slots) - 1) {
		switch s := &d.slots[at]; {
		case s.code == 0:
			return 0
		case int(s.length) != len(word):
		case len(word) <= shortWord:
			if s.key == key {
				return int(s.code)
			}
		case s.key&^placeMask == key && string(d.long[s.key&placeMask:][:s.length]) == string(word):
			return int(s.code)
		}
	}
}

// add gives a code to a word that has none.
func (d *dictionary) add(word []byte, code int) {
	if d.count++; 2*d.count > len(d.slots) {
		old := d.slots
		d.slots = memory.Make[dictionarySlot](max(16, 2*len(old)))
		for _, s := range old {
			if s.code != 0 {
				d.place(s)
			}
		}
	}
	s := dictionarySlot{keyOf(word), uint32(len(word)), uint32(code)}
	if len(word) > shortWord {
		s.key, d.long = s.key|uint64(len(d.long)), append(d.long, word...)
	}
	d.place(s)
}

func (d *dictionary) place(s dictionarySlot) {
	key := s.key
	if s.length > shortWord {
		key &^= placeMask
	}
	at := d.home(key)
	for d.slots[at].code != 0 {
		at = (at + 1) & (len(d.slots) - 1)
	}
	d.slots[at] = s
}
