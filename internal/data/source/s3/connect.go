package s3

import (
	"cmp"
	"crypto/x509"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/kedge/kedge/internal/usage"
)

// dial makes every connection. Tests replace it with one that stays on loopback.
var dial = (&net.Dialer{Timeout: 10 * time.Second}).DialContext

// connect returns a client as the AWS_* variables describe it.
func connect() (client *minio.Client, anonymous bool, err error) {
	region := cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	server, err := endpoint(region)
	if err != nil {
		return nil, false, err
	}
	transport, err := newTransport()
	if err != nil {
		return nil, false, err
	}
	identity := findCredentials(transport)
	client, err = minio.New(server.Host, &minio.Options{
		Creds: identity, Secure: server.Scheme == "https", Transport: transport, Region: region, MaxRetries: attempts,
	})
	if err != nil {
		return nil, false, errEndpoint
	}
	client.SetS3EnableDualstack(false) // private links have only the plain names
	return client, identity == nil, nil
}

// errEndpoint does not quote the variable, which may hold a secret.
var errEndpoint = usage.Errorf("AWS_ENDPOINT_URL is not like https://host:9000, with no path and no credentials")

func endpoint(region string) (*url.URL, error) {
	amazon := "https://s3.amazonaws.com" // the client finds the region's own from this
	if strings.HasPrefix(region, "cn-") {
		amazon = "https://s3." + region + ".amazonaws.com.cn"
	}
	server, err := url.Parse(cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), amazon))
	if err != nil || server.Scheme != "http" && server.Scheme != "https" || server.User != nil || strings.Trim(server.Path, "/") != "" {
		return nil, errEndpoint
	}
	return server, nil
}

func newTransport() (*http.Transport, error) {
	transport, err := minio.DefaultTransport(true)
	if err != nil {
		return nil, err
	}
	transport.DialContext, transport.ResponseHeaderTimeout = dial, stallTime/attempts
	if bundle := os.Getenv("AWS_CA_BUNDLE"); bundle != "" {
		content, _ := os.ReadFile(bundle) // one error serves for both faults
		transport.TLSClientConfig.RootCAs = x509.NewCertPool()
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(content) {
			return nil, usage.Errorf("AWS_CA_BUNDLE does not name a readable file of certificates in PEM form")
		}
	}
	return transport, nil
}

// findCredentials returns those of the first provider that has any, or nil. The client's own
// chain would ask them all again before each anonymous request.
func findCredentials(transport *http.Transport) *credentials.Credentials {
	for _, provider := range providers(transport) {
		found := credentials.New(provider)
		if value, err := found.GetWithContext(&credentials.CredContext{Client: &http.Client{Transport: transport}}); err == nil && value.AccessKeyID != "" && value.SecretAccessKey != "" {
			return found
		}
	}
	return nil
}

// providers are in the order of Amazon's own tools: variables, the shared file, and the
// role of the pod, the container or the machine.
func providers(transport *http.Transport) []credentials.Provider {
	list := []credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}}
	direct := transport.Clone()
	direct.Proxy = nil
	switch {
	case os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		return append(list, &credentials.IAM{Client: &http.Client{Transport: transport, Timeout: time.Minute}})
	case os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") != "", os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") != "",
		!strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "true"):
		// Outside a cloud nothing answers, so the wait is short.
		return append(list, &credentials.IAM{Client: &http.Client{Transport: direct, Timeout: 2 * time.Second}})
	}
	return list
}
