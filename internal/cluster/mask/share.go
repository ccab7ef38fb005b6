package mask

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// Share is one site's numbers, masked.
type Share struct {
	// Sizes are those of the vectors, which are the same at all sites.
	Sizes []int
	// Numbers has the window's limbs of each, the lowest first. Needs has a word for each limb,
	// which in the total counts the sites whose numbers reach so far.
	Numbers, Needs wire.Bytes
}

// Bytes returns the size of a share of so many numbers.
func (w Window) Bytes(numbers int) int { return 8 * (numbers*w.width() + limbs) }

// Masker masks the shares of one site.
type Masker struct {
	own    PublicKey
	circle []PublicKey
	// secrets has the one agreed with each of the circle. That with itself is its private key.
	secrets [][]byte
}

// NewMasker agrees a secret with each of the site's peers.
func NewMasker(site Site) (*Masker, error) {
	if site.Key.private == nil {
		return nil, errors.New("the site has no key")
	}
	m := &Masker{own: site.Key.Public()}
	m.circle = slices.Compact(slices.SortedFunc(slices.Values(append(slices.Clip(site.Peers), m.own)), PublicKey.Compare))
	if len(m.circle) < FewestSites || len(m.circle) > MostSites {
		return nil, errors.New("peers must list at least two other sites")
	}
	for _, peer := range m.circle {
		secret, err := site.Key.agree(peer)
		if err != nil {
			return nil, err
		}
		if peer == m.own {
			secret = site.Key.private.Bytes()
		}
		m.secrets = append(m.secrets, secret)
	}
	return m, nil
}

// FewestSites is three, as each of two could subtract its own share from the total.
const FewestSites = 3

// Circle returns the keys of the site and its peers, in order. Masks cancel only in a sum of all.
func (m *Masker) Circle() []PublicKey { return m.circle }

// Public returns the site's own key.
func (m *Masker) Public() PublicKey { return m.own }

// Pseudonyms has a stand-in for a text for each site of the circle. Only that site can compute it
// too, and so check a guess at the text.
func (m *Masker) Pseudonyms(text string) (pseudonyms [][]byte) {
	for _, secret := range m.secrets {
		pseudonyms = append(pseudonyms, derive(secret, "kedge pseudonym 1 "+text))
	}
	return pseudonyms
}

// Mask returns the site's share of the sum that has the label. All sites must give the same label
// and window, and no site may ever give a label twice.
func (m *Masker) Mask(label string, w Window, numbers summation.Summands) Share {
	s, needed := Share{Sizes: make([]int, len(numbers))}, Usual
	for i, v := range numbers {
		s.Sizes[i] = v.Size
		for _, x := range v.Values {
			needed = needed.widenedFor(x)
		}
	}
	words := make([]uint64, w.Bytes(numbers.Numbers())/8)
	needs, body := words[:limbs], words[limbs:]
	for limb := needed.Low; limb < needed.High; limb++ {
		needs[limb] = 1
	}
	fits := w.Covers(needed)
	if fits {
		w.encodeAll(body, numbers)
	}
	for i, peer := range m.circle {
		switch stream, subtract := newStream(m.secrets[i], label), m.own.Compare(peer) > 0; {
		case peer != m.own:
			stream.apply(needs, 1, subtract)
			stream.apply(body, w.width(), subtract)
		case !fits:
			// Nobody can take this mask off. The others' sum, beside the total that follows
			// in a wider window, would give this site's numbers away.
			stream.apply(body, w.width(), false)
		}
	}
	data, _ := binary.Append(nil, binary.LittleEndian, words) // integers always encode
	s.Needs, s.Numbers = data[:8*limbs], data[8*limbs:]
	return s
}

func (w Window) encodeAll(dst []uint64, numbers summation.Summands) {
	for _, v := range numbers {
		for k, x := range v.Values {
			if v.Index != nil {
				k = int(v.Index[k])
			}
			w.encode(dst[k*w.width():][:w.width()], x)
		}
		dst = dst[v.Size*w.width():]
	}
}

func derive(secret []byte, purpose string) []byte {
	key, _ := hkdf.Key(sha256.New, secret, nil, purpose, 32) // it fails only for a far longer key
	return key
}

type stream struct{ cipher.Stream }

func newStream(secret []byte, label string) stream {
	block, _ := aes.NewCipher(derive(secret, "kedge mask 1 "+label)) // the key has a valid size
	return stream{cipher.NewCTR(block, make([]byte, aes.BlockSize))} // each key makes only one stream
}

// apply adds or subtracts the next part of the stream, for numbers of so many limbs.
func (s stream) apply(words []uint64, width int, subtract bool) {
	const numbersAtOnce = 256
	buffer := make([]byte, 8*min(width*numbersAtOnce, len(words)))
	for chunk := range slices.Chunk(words, width*numbersAtOnce) {
		masks := buffer[:8*len(chunk)]
		clear(masks)
		s.XORKeyStream(masks, masks)
		add(chunk, masks, width, subtract)
	}
}

// add adds or subtracts numbers of so many limbs, each modulo its own size.
func add(words []uint64, data []byte, width int, subtract bool) {
	var flip, one uint64
	if subtract {
		flip, one = math.MaxUint64, 1
	}
	for first := 0; first < len(words); first += width {
		carry := one
		for i := first; i < first+width; i++ {
			words[i], carry = bits.Add64(words[i], binary.LittleEndian.Uint64(data[8*i:])^flip, carry)
		}
	}
}
