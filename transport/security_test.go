package transport

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/text/encoding/unicode"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/internal/usage"
)

func TestEachKindOfAuthenticationAdmitsOnlyItsOwn(t *testing.T) {
	user, stranger := testbed.NewUser(t), testbed.NewUser(t)
	ours, theirs := testbed.NewCertificates(t), testbed.NewCertificates(t)
	mutual := Security{CAFile: ours.CA, CertFile: ours.Cert, KeyFile: ours.Key}
	for name, kind := range map[string]struct {
		configuration string
		// listen is the embedded broker's side, where it differs from the client's.
		listen, right, wrong Security
	}{
		"token":    {configuration: "authorization { token: hush }", right: Security{Token: "hush"}, wrong: Security{Token: "hush!"}},
		"password": {configuration: "authorization { user: u, password: hush }", right: Security{User: "u", Password: "hush"}, wrong: Security{User: "v", Password: "hush"}},
		"nkey":     {configuration: user.NKeyConfiguration, right: Security{NKeyFile: user.SeedFile}, wrong: Security{NKeyFile: stranger.SeedFile}},
		"creds":    {configuration: user.OperatorConfiguration, right: Security{CredsFile: user.CredsFile}, wrong: Security{CredsFile: stranger.CredsFile}},
		"TLS":      {ours.Configuration(false), Security{CertFile: ours.Cert, KeyFile: ours.Key}, Security{CAFile: ours.CA}, Security{CAFile: theirs.CA}},
		"mutual":   {configuration: ours.Configuration(true), right: mutual, wrong: Security{CAFile: ours.CA, CertFile: theirs.Cert, KeyFile: theirs.Key}},
	} {
		t.Run(name, func(t *testing.T) {
			if kind.listen == (Security{}) {
				kind.listen = kind.right
			}
			listening := embedded(t, ServerOptions{Listen: "127.0.0.1:0", Security: kind.listen})
			stock := testbed.Start(t, kind.configuration)
			for address, inside := range map[string]Broker{listening.Address(): listening.Broker(), stock.Address: {URLs: stock.Address, Security: kind.right}} {
				coordinator, worker := join(t, inside, cluster.Coordinators), join(t, Broker{URLs: address, Security: kind.right}, cluster.Workers)
				coordinator.Send(worker.Address(), noise(maxWhole+1))
				expect(t, worker, noise(maxWhole+1))
				for _, security := range []Security{kind.wrong, {}} {
					_, err := connect(t.Context(), Broker{URLs: address, Security: security}, Party{Worker: true, Logger: silent})
					if !usage.Is(err) || !strings.Contains(err.Error(), "--") || strings.Contains(err.Error(), "hush") {
						t.Errorf("a stranger got %v", err)
					}
				}
			}
		})
	}
}

func TestCredentialFilesMayBeSavedOnWindows(t *testing.T) {
	user, files := testbed.NewUser(t), testbed.NewCertificates(t)
	stock := testbed.Start(t, user.OperatorConfiguration+files.Configuration(true))
	for _, path := range []string{user.CredsFile, files.CA, files.Cert, files.Key} {
		content, err := os.ReadFile(path)
		must(t, err)
		encoder := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
		content, err = encoder.Bytes(bytes.ReplaceAll(content, []byte("\n"), []byte(" \r\n")))
		must(t, err)
		testbed.WriteFile(t, path, content)
	}
	security := Security{CredsFile: user.CredsFile, CAFile: files.CA, CertFile: files.Cert, KeyFile: files.Key}
	join(t, Broker{URLs: stock.Address, Security: security}, cluster.Workers)
}

func TestListeningBeyondLoopbackNeedsAuthentication(t *testing.T) {
	files := testbed.NewCertificates(t)
	encrypted, mutual := Security{CertFile: files.Cert, KeyFile: files.Key}, Security{CAFile: files.CA, CertFile: files.Cert, KeyFile: files.Key}
	for options, allowed := range map[ServerOptions]bool{
		{Listen: "127.0.0.1:1"}:                        true,
		{Listen: "localhost:1"}:                        true,
		{Listen: "[::1]:1"}:                            true,
		{Listen: ":1"}:                                 false,
		{Listen: "0.0.0.0:1"}:                          false,
		{Listen: "localhost.example:1"}:                false,
		{Listen: ":1", Security: encrypted}:            false,
		{Listen: ":1", Security: mutual}:               true,
		{Listen: ":1", Security: Security{Token: "t"}}: true,
		{Listen: ":1", AllowAnonymous: true}:           true,
		{Listen: "127.0.0.1"}:                          false,
		{Listen: "127.0.0.1:65536"}:                    false,
	} {
		// Only the decision is tested: nothing listens.
		if err := options.expose(&server.Options{}, silent); allowed != (err == nil) || !allowed && !usage.Is(err) {
			t.Errorf("%+v: %v", options, err)
		}
	}
}

func TestEmbeddedBrokerNamesWhatIsInUse(t *testing.T) {
	state := t.TempDir()
	if address := embedded(t, ServerOptions{StateDir: state}).Address(); address != "" {
		t.Errorf("a local broker listens at %s", address)
	}
	taken := embedded(t, ServerOptions{Listen: "127.0.0.1:0"}).Address()
	for flag, options := range map[string]ServerOptions{"--listen": {Listen: taken}, "--state": {StateDir: state}} {
		if _, err := StartServer(options, silent); !usage.Is(err) || !strings.HasPrefix(err.Error(), flag) {
			t.Errorf("%s: %v", flag, err)
		}
	}
}

func TestURLsGiveUpTheirSecrets(t *testing.T) {
	for list, want := range map[string]struct {
		urls     string
		security Security
	}{
		"host":                             {urls: "nats://host:4222"},
		"tls://[::1]:1/, b:2":              {urls: "tls://[::1]:1,nats://b:2"},
		"wss://host/nats":                  {urls: "wss://host/nats"},
		"nats://hush@a,b":                  {"nats://a:4222,nats://b:4222", Security{Token: "hush"}},
		"nats://u:hu%2Fsh@a:1,u:hu%2Fsh@b": {"nats://a:1,nats://b:4222", Security{User: "u", Password: "hu/sh"}},
	} {
		var security Security
		if urls, err := parseURLs(list, &security); err != nil || urls != want.urls || security != want.security {
			t.Errorf("%s: got %q, %#v, %v", list, urls, security, err)
		}
	}
}

func TestBadSettingsAreRefusedWithoutBeingQuoted(t *testing.T) {
	junk := testbed.WriteFile(t, t.TempDir()+"/junk", []byte("hush"))
	brokers := []Broker{{URLs: "hush@host", Security: Security{Token: "hush"}}}
	for _, urls := range []string{"", "a,", "http://hush@a", "u:hush@a:port", "u:hush%zz@a", "hush/x@a", "hush#@a", "hush?@a", "hush,x@a", "u:hush"} {
		brokers = append(brokers, Broker{URLs: urls})
	}
	for _, security := range []Security{
		{Token: "hush", User: "u", Password: "hush"}, {User: "u"}, {Password: "hush"}, {CertFile: junk},
		{CredsFile: testbed.NewUser(t).SeedFile}, {NKeyFile: "hush"}, {NKeyFile: junk}, {CredsFile: junk}, {CAFile: junk}, {CertFile: junk, KeyFile: junk},
	} {
		brokers = append(brokers, Broker{URLs: "host", Security: security})
	}
	for _, broker := range brokers {
		_, err := broker.dialer()
		if !usage.Is(err) || strings.Contains(fmt.Sprintf("%v %+v", err, broker), "hush") {
			t.Errorf("%#v: %v", broker, err)
		}
	}
}
