package transport

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/usage"
)

// Security is what a client presents to a broker, and what an embedded broker demands
// of its clients. TLS combines with any one of the other kinds.
type Security struct {
	Token          string
	User, Password string
	// NKeyFile holds a user's seed. CredsFile holds a user's JWT and seed.
	NKeyFile, CredsFile string
	// CAFile names the authorities that sign the other side's certificate.
	CAFile string
	// CertFile and KeyFile are this side's certificate.
	CertFile, KeyFile string
}

// String keeps secrets out of anything that prints a Security, or a struct that has one.
func (Security) String() string { return "[redacted]" }

// kinds counts the ways in which s proves an identity, TLS apart.
func (s Security) kinds() (n int) {
	for _, given := range []string{s.Token, s.User, s.NKeyFile, s.CredsFile} {
		if given != "" {
			n++
		}
	}
	return n
}

func (s Security) validate() error {
	switch {
	case s.kinds() > 1:
		return usage.Errorf("give only one of --token, --user, --nkey and --creds; check the KEDGE_* variables and the job file too")
	case (s.User == "") != (s.Password == ""):
		return usage.Errorf("--user and --password go together; the password can come from KEDGE_PASSWORD")
	case (s.CertFile == "") != (s.KeyFile == ""):
		return usage.Errorf("--tls-cert and --tls-key go together")
	}
	return nil
}

// clientOptions reads every file once now, so that a bad one is reported as bad input.
// Credentials and certificates are read again at each reconnection, and so can be renewed.
func (s Security) clientOptions() ([]nats.Option, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	identity, err := s.identity()
	if err != nil {
		return nil, err
	}
	var (
		certificate nats.TLSCertHandler
		authorities nats.RootCAsHandler
	)
	if s.CertFile != "" {
		certificate = s.certificate
		if _, err := certificate(); err != nil {
			return nil, err
		}
	}
	if s.CAFile != "" {
		authorities = s.authorities
		if _, err := authorities(); err != nil {
			return nil, err
		}
	}
	if certificate == nil && authorities == nil {
		return []nats.Option{identity}, nil
	}
	return []nats.Option{identity, nats.ClientTLSConfig(certificate, authorities)}, nil
}

func (s Security) identity() (nats.Option, error) {
	key, err := s.userKey()
	switch {
	case err != nil:
		return nil, err
	case s.NKeyFile != "":
		public, err := key.PublicKey()
		return nats.Nkey(public, key.Sign), err
	case s.CredsFile != "":
		_, err := s.userJWT()
		return nats.UserJWT(s.userJWT, s.sign), err
	case s.User != "":
		return nats.UserInfo(s.User, s.Password), nil
	}
	return nats.Token(s.Token), nil
}

func (s Security) sign(nonce []byte) ([]byte, error) {
	key, err := s.userKey()
	if err != nil {
		return nil, err
	}
	return key.Sign(nonce)
}

// userJWT checks what it found: given a bare seed, the parser returns that, and it would
// be sent to the broker.
func (s Security) userJWT() (string, error) {
	content, err := readSecret("--creds", s.CredsFile)
	if err != nil {
		return "", err
	}
	token, err := nkeys.ParseDecoratedJWT(content)
	if err != nil || strings.Count(token, ".") != 2 || strings.Contains(token, "\n") {
		return "", usage.Errorf("--creds: the file holds no user JWT; for a seed alone, use --nkey")
	}
	return token, nil
}

// userKey returns the key pair of the nkey or credentials file, or nil without either.
func (s Security) userKey() (nkeys.KeyPair, error) {
	flag, path := "--nkey", s.NKeyFile
	if s.CredsFile != "" {
		flag, path = "--creds", s.CredsFile
	}
	if path == "" {
		return nil, nil
	}
	content, err := readSecret(flag, path)
	if err != nil {
		return nil, err
	}
	key, err := nkeys.ParseDecoratedUserNKey(content)
	if err != nil {
		return nil, usage.Errorf("%s: the file holds no user seed, which is a line that starts with SU", flag)
	}
	return key, nil
}

func (s Security) authorities() (*x509.CertPool, error) {
	content, err := readSecret("--tls-ca", s.CAFile)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(content) {
		return nil, usage.Errorf("--tls-ca: the file holds no certificate in PEM form")
	}
	return pool, nil
}

func (s Security) certificate() (tls.Certificate, error) {
	cert, err := readSecret("--tls-cert", s.CertFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := readSecret("--tls-key", s.KeyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return pair, usage.Errorf("--tls-cert and --tls-key are not a certificate and its key in PEM form: %w", err)
	}
	return pair, nil
}

// readSecret returns a file's lines as plain UTF-8, however they were saved or pasted. Its
// error leaves the path out, because people give the secret itself where its file is wanted.
func readSecret(flag, path string) ([]byte, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, usage.Errorf("%s takes the path of a file, and this one cannot be read: %w", flag, errors.Unwrap(err))
	}
	content, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, usage.Errorf("%s: the file is not text", flag)
	}
	var plain []byte
	for line := range bytes.FieldsFuncSeq(content, func(r rune) bool { return r == '\r' || r == '\n' }) {
		plain = append(append(plain, bytes.TrimSpace(line)...), '\n')
	}
	return plain, nil
}
