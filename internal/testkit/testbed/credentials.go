package testbed

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
)

// Certificates are the files of a fresh authority and of a certificate that it signed,
// good for a server on loopback and for a client.
type Certificates struct{ CA, Cert, Key string }

// NewCertificates writes them in a temporary folder.
func NewCertificates(t testing.TB) Certificates {
	t.Helper()
	dir := t.TempDir()
	write := func(name, kind string, der []byte, err error) string {
		Must(t, err)
		return filepath.ToSlash(WriteFile(t, filepath.Join(dir, name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	expiry := time.Now().Add(time.Hour)
	authority := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotAfter: expiry,
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	leaf := &x509.Certificate{
		Subject: pkix.Name{CommonName: "kedge"}, NotAfter: expiry, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	authorityPublic, authorityKey, err := ed25519.GenerateKey(nil)
	Must(t, err)
	leafPublic, leafKey, err := ed25519.GenerateKey(nil)
	Must(t, err)

	var files Certificates
	der, err := x509.CreateCertificate(rand.Reader, authority, authority, authorityPublic, authorityKey)
	files.CA = write("ca.pem", "CERTIFICATE", der, err)
	der, err = x509.CreateCertificate(rand.Reader, leaf, authority, leafPublic, authorityKey)
	files.Cert = write("cert.pem", "CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(leafKey)
	files.Key = write("key.pem", "PRIVATE KEY", der, err)
	return files
}

// Configuration makes a broker demand TLS, and if mutual, a client's certificate.
func (c Certificates) Configuration(mutual bool) string {
	return fmt.Sprintf("tls { cert_file: %q, key_file: %q, ca_file: %q, verify: %t, timeout: 30 }\n", c.Cert, c.Key, c.CA, mutual)
}

// User is a fresh NATS user, as a bare nkey and as the credentials that an operator's
// account issued.
type User struct {
	Seed, SeedFile, CredsFile string
	// NKeyConfiguration and OperatorConfiguration make a broker admit this user alone.
	NKeyConfiguration, OperatorConfiguration string
}

// NewUser writes the user's files in a temporary folder.
func NewUser(t testing.TB) User {
	t.Helper()
	create := func(kind nkeys.PrefixByte) (nkeys.KeyPair, string) {
		key, err := nkeys.CreatePair(kind)
		Must(t, err)
		public, err := key.PublicKey()
		Must(t, err)
		return key, public
	}
	sign := func(claims jwt.Claims, issuer nkeys.KeyPair) string {
		token, err := claims.Encode(issuer)
		Must(t, err)
		return token
	}
	operator, operatorName := create(nkeys.PrefixByteOperator)
	account, accountName := create(nkeys.PrefixByteAccount)
	user, userName := create(nkeys.PrefixByteUser)
	seed, err := user.Seed()
	Must(t, err)
	creds, err := jwt.FormatUserConfig(sign(jwt.NewUserClaims(userName), account), seed)
	Must(t, err)

	dir := t.TempDir()
	return User{
		Seed:              string(seed),
		SeedFile:          WriteFile(t, filepath.Join(dir, "user.nk"), seed),
		CredsFile:         WriteFile(t, filepath.Join(dir, "user.creds"), creds),
		NKeyConfiguration: fmt.Sprintf("authorization { timeout: 30, users: [{nkey: %s}] }\n", userName),
		OperatorConfiguration: fmt.Sprintf("operator: %q\nresolver: MEMORY\nresolver_preload: { %s: %q }\n",
			sign(jwt.NewOperatorClaims(operatorName), operator), accountName, sign(jwt.NewAccountClaims(accountName), operator)),
	}
}
