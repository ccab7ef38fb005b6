package mask

import (
	"bytes"
	"crypto/ecdh"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
)

// Site is what a worker needs to mask its sums.
type Site struct {
	Key Key
	// Peers are the sites that it may mask with. Its own key may be among them.
	Peers []PublicKey
	// Required makes it refuse jobs that are not masked.
	Required bool
}

// Key is a site's private X25519 key.
type Key struct{ private *ecdh.PrivateKey }

// PublicKey identifies a site.
type PublicKey [32]byte

const pemType = "PRIVATE KEY"

// NewKey returns a key from the system's randomness.
func NewKey() Key {
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // it never fails
	return KeyOf(seed)
}

// KeyOf returns the key that has the given bytes.
func KeyOf(seed [32]byte) Key {
	private, _ := ecdh.X25519().NewPrivateKey(seed[:]) // any 32 bytes are a key
	return Key{private}
}

// ParseKey reads what Encode wrote.
func ParseKey(data []byte) (Key, error) {
	if block, _ := pem.Decode(bytes.TrimPrefix(data, []byte("\ufeff"))); block != nil && block.Type == pemType {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if private, ok := parsed.(*ecdh.PrivateKey); ok {
			return Key{private}, nil
		}
	}
	return Key{}, errors.New("it is not a site's private key: make one with worker keygen")
}

// Encode returns the key as PKCS #8 in PEM, which OpenSSL reads too.
func (k Key) Encode() []byte {
	der, _ := x509.MarshalPKCS8PrivateKey(k.private) // it fails only for other types of key
	return pem.EncodeToMemory(&pem.Block{Type: pemType, Bytes: der})
}

// Public returns the key that the site's peers list.
func (k Key) Public() PublicKey { return PublicKey(k.private.PublicKey().Bytes()) }

// ParsePublicKey reads what String wrote.
func ParsePublicKey(text string) (PublicKey, error) {
	if data, err := base64.StdEncoding.Strict().DecodeString(text); err == nil && len(data) == len(PublicKey{}) {
		// With a point of low order, every secret would be zero.
		if _, err := KeyOf([32]byte{}).agree(PublicKey(data)); err == nil {
			return PublicKey(data), nil
		}
	}
	return PublicKey{}, errors.New("it is not a site's public key: copy the 44 characters that worker keygen printed there")
}

func (p PublicKey) String() string { return base64.StdEncoding.EncodeToString(p[:]) }

// agree returns the secret that only the two sites can compute.
func (k Key) agree(peer PublicKey) ([]byte, error) {
	public, err := ecdh.X25519().NewPublicKey(peer[:])
	if err != nil {
		return nil, err
	}
	return k.private.ECDH(public)
}

// Compare orders the sites.
func (p PublicKey) Compare(other PublicKey) int { return bytes.Compare(p[:], other[:]) }
