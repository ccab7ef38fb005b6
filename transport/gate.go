package transport

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"encoding/base64"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/kedge/kedge/internal/usage"
)

// demand makes an embedded broker ask its clients for what s presents.
func (s Security) demand(config *server.Options) error {
	if err := s.validate(); err != nil {
		return err
	}
	key, err := s.userKey()
	if err != nil {
		return err
	}
	if s.kinds() > 0 {
		config.CustomClientAuthentication = gate{s, key}
		config.AlwaysEnableNonce = key != nil
	}
	// The defaults of two seconds are too short for a busy machine far away.
	config.AuthTimeout, config.TLSTimeout = 10, 10
	config.TLSConfig, err = s.serverTLS()
	config.TLSVerify = s.CAFile != ""
	return err
}

func (s Security) serverTLS() (*tls.Config, error) {
	if s.CertFile == "" {
		if s.CAFile != "" {
			return nil, usage.Errorf("with --listen, --tls-ca asks workers for certificates, and the broker needs its own: add --tls-cert and --tls-key")
		}
		return nil, nil
	}
	certificate, err := s.certificate()
	if err != nil {
		return nil, err
	}
	config := &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	if s.CAFile != "" {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		config.ClientCAs, err = s.authorities()
	}
	return config, err
}

// gate admits the clients that hold the broker's own secret. The server's built-in
// checks would not do for a credentials file, which they accept only under an operator.
type gate struct {
	want Security
	key  nkeys.KeyPair
}

func (g gate) Check(client server.ClientAuthentication) bool {
	got := client.GetOpts()
	switch {
	case g.key != nil:
		signature, err := base64.RawURLEncoding.DecodeString(got.Sig)
		return err == nil && len(client.GetNonce()) > 0 && g.key.Verify(client.GetNonce(), signature) == nil
	case g.want.Token != "":
		return sameSecret(got.Token, g.want.Token)
	}
	return sameSecret(got.Password, g.want.Password) && got.Username == g.want.User
}

// sameSecret compares hashes, so that its time shows neither content nor length.
func sameSecret(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
