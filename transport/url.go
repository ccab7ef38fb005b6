package transport

import (
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/usage"
)

const defaultPort = "4222"

var errBadURL = usage.Errorf("--nats is not a list of addresses like nats://host:4222,tls://other:4222; " +
	"give a token or password with --token or --password, or percent-encode it")

// parseURLs returns a comma-separated list of brokers without the credentials in it,
// which move to security. From here on the list is safe to print. No error quotes it.
func parseURLs(list string, security *Security) (string, error) {
	var clean []string
	var first *url.Userinfo
	for i, entry := range strings.Split(list, ",") {
		parsed, err := parseURL(strings.TrimSpace(entry))
		if err != nil {
			return "", err
		}
		if i == 0 {
			first = parsed.User
		}
		// This also catches a secret with a comma in it, half of which looks like a host.
		if parsed.User != nil && parsed.User.String() != first.String() {
			return "", errBadURL
		}
		clean = append(clean, parsed.Scheme+"://"+parsed.Host+parsed.EscapedPath())
	}
	if first != nil {
		if security.kinds() > 0 {
			return "", usage.Errorf("--nats has credentials in its URL, and so does another setting; give them once")
		}
		if password, ok := first.Password(); ok {
			security.User, security.Password = first.Username(), password
		} else {
			security.Token = first.Username()
		}
	}
	return strings.Join(clean, ","), nil
}

func parseURL(entry string) (*url.URL, error) {
	if !strings.Contains(entry, "://") {
		entry = "nats://" + entry
	}
	parsed, err := url.Parse(entry)
	if err != nil || parsed.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, parsed.Scheme) {
		return nil, errBadURL
	}
	// A secret with /, ? or # in it ends the host early.
	if strings.Contains(parsed.Path+parsed.RawQuery+parsed.Fragment, "@") {
		return nil, errBadURL
	}
	if !strings.HasPrefix(parsed.Scheme, "ws") {
		parsed.Path = ""
		if parsed.Port() == "" {
			parsed.Host = net.JoinHostPort(parsed.Hostname(), defaultPort)
		}
	}
	return parsed, nil
}
