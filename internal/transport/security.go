package transport

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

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
// The client reads them again when it reconnects, which picks up renewed ones.
func (s Security) clientOptions() ([]nats.Option, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	key, err := s.userKey()
	if err != nil {
		return nil, err
	}
	var options []nats.Option
	switch {
	case s.Token != "":
		options = append(options, nats.Token(s.Token))
	case s.User != "":
		options = append(options, nats.UserInfo(s.User, s.Password))
	case s.CredsFile != "":
		options = append(options, nats.UserCredentials(s.CredsFile))
	case s.NKeyFile != "":
		public, err := key.PublicKey()
		if err != nil {
			return nil, err
		}
		options = append(options, nats.Nkey(public, key.Sign))
	}
	if s.CAFile != "" {
		if _, err := s.authorities(); err != nil {
			return nil, err
		}
		options = append(options, nats.RootCAs(s.CAFile))
	}
	if s.CertFile != "" {
		if _, err := s.certificate(); err != nil {
			return nil, err
		}
		options = append(options, nats.ClientCert(s.CertFile, s.KeyFile))
	}
	return options, nil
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

// readSecret leaves the path out of its error, because people paste the secret itself
// where its file is wanted.
func readSecret(flag, path string) ([]byte, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, usage.Errorf("%s takes the path of a file, and this one cannot be read: %w", flag, errors.Unwrap(err))
	}
	return content, nil
}
