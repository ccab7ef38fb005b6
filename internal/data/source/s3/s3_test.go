package s3

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/testkit/testbucket"
	"github.com/kedge/kedge/internal/usage"
)

// TestMain makes sure that no test, whatever its variables, reaches beyond loopback.
func TestMain(m *testing.M) {
	plain := dial
	dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		if host, _, _ := net.SplitHostPort(address); !net.ParseIP(host).IsLoopback() {
			panic("a test would have dialled " + address)
		}
		return plain(ctx, network, address)
	}
	minio.DefaultRetryUnit /= 100
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// bucketOf starts a server whose objects contain their own keys.
func bucketOf(t *testing.T, keys ...string) *testbucket.Server {
	t.Helper()
	server := testbucket.Start(t)
	for _, key := range keys {
		server.Put(key, []byte(key))
	}
	return server
}

func under(t *testing.T, prefix string) *Catalog {
	t.Helper()
	c, err := NewCatalog("s3://bucket/" + prefix)
	must(t, err)
	return c
}

func names(t *testing.T, c source.Catalog, pattern string) string {
	t.Helper()
	sources, err := c.List(pattern)
	must(t, err)
	var all []string
	for _, s := range sources {
		all = append(all, s.Name)
	}
	return strings.Join(all, " ")
}

func openOnly(t *testing.T, c source.Catalog, name string) (source.Source, source.File) {
	t.Helper()
	sources, err := c.List(name)
	must(t, err)
	f, err := c.Open(sources[0])
	must(t, err)
	return sources[0], f
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func refuse(w http.ResponseWriter, status int, code, message string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
}

func TestPatternsMatchAsOnDisk(t *testing.T) {
	bucketOf(t, "d[1]/a.csv", "d[1]/a.csv.bak", "d[1]/b[1].csv", "d[1]/b1.csv", "d[1]/é +%.tsv", "d[1]/out/", "d[1]/out_$folder$", "d[1]/out/part-0",
		"d[1]/out/day=2/part-0", "d[1]/out/_SUCCESS", "d[1]/out/.part-0.crc", "d[1]/out/_temporary/part-9", "d[1]/outer/x", "d1/a.csv", "d[1]2/a.csv")
	c := under(t, "d[1]/")
	for pattern, want := range map[string]string{
		"./a.csv": "a.csv", "b[1].csv": "b[1].csv", "*.csv": "a.csv b1.csv b[1].csv", "*.tsv": "é +%.tsv",
		"out/": "out/day=2/part-0 out/part-0", "o*/day=?/*": "out/day=2/part-0", "out/_S*": "out/_SUCCESS",
		".":      "a.csv a.csv.bak b1.csv b[1].csv out/day=2/part-0 out/part-0 outer/x é +%.tsv",
		"absent": "", "absent/*": "", "a.csv/x": "",
		"s3://bucket/d[1]/a.csv": "s3://bucket/d[1]/a.csv", "s3://bucket/d1/a.csv": "", "s3://bucket/d[1]2": "", "s3://bucket/*": "", "s3://other/d[1]/a.csv": "",
	} {
		if got := names(t, c, pattern); got != want {
			t.Errorf("%s matched %q, want %q", pattern, got, want)
		}
	}
	if got := names(t, source.NewLocal(nil), "s3://bucket/d?/*.csv"); got != "s3://bucket/d1/a.csv" {
		t.Errorf("as local data: %q", got)
	}
	_, f := openOnly(t, c, "*.tsv")
	if content, _ := io.ReadAll(io.NewSectionReader(f, 0, 100)); string(content) != "d[1]/é +%.tsv" || f.Close() != nil {
		t.Errorf("read %q", content)
	}
}

func TestWorkerKeepsUnderItsPrefix(t *testing.T) {
	bucketOf(t, "private", "data/a")
	c := under(t, "data")
	private, f := openOnly(t, &Catalog{}, "s3://bucket/private")
	must(t, f.Close())
	for _, name := range []string{"../private", "a/../../private", "/private", "s3://bucket/data/../private", "s3://bucket/private"} {
		if sources, _ := c.List(name); len(sources) > 0 {
			t.Errorf("%s gave %v", name, sources)
		}
		private.Name = name
		if _, err := c.Open(private); !usage.Is(err) {
			t.Errorf("opening %s gave %v", name, err)
		}
	}
}

func TestListingIsPagedAndDownloadsNothing(t *testing.T) {
	server := bucketOf(t)
	for i := range 2*pageSize + 1 {
		server.Put(fmt.Sprintf("part-%04d", i), nil)
	}
	sources, err := (&Catalog{}).List("s3://bucket")
	if must(t, err); len(sources) != 2*pageSize+1 || server.Requests.Load() != 3 {
		t.Errorf("%d objects in %d requests", len(sources), server.Requests.Load())
	}
	empty, err := (&Catalog{}).Open(sources[0])
	must(t, err)
	must(t, empty.Close())
}

func TestManagedTablesAreRefused(t *testing.T) {
	for marker, format := range map[string]string{
		"_delta_log/00000000000000000000.json": "Delta", ".hoodie/hoodie.properties": "Hudi", "_spark_metadata/0": "streaming",
		"metadata/v1.metadata.json": "Iceberg", "metadata/00001-4f2a.metadata.json": "Iceberg",
	} {
		bucketOf(t, "lake/t/"+marker, "lake/t/data/day=1/part-0", "lake/plain/part-0", "lake/metadata/values.csv")
		for prefix, patterns := range map[string][]string{
			"":            {".", "lake", "lake/t", "lake/t/data/day=1", "lake/*/data/*/part-*", "lake/t/data/day=1/part-0"},
			"lake/t/data": {"*"},
		} {
			for _, pattern := range patterns {
				if _, err := under(t, prefix).List(pattern); !usage.Is(err) || !strings.Contains(err.Error(), format) {
					t.Errorf("with %s, %s gave %v", marker, pattern, err)
				}
			}
		}
		if got := names(t, under(t, ""), "lake/plain"); got != "lake/plain/part-0" {
			t.Errorf("the folder beside the table gave %q", got)
		}
	}
}

func TestReadsAreRangedAndFewAndRight(t *testing.T) {
	server, content := bucketOf(t), noise(40<<20+7)
	server.Put("large", content)
	c := under(t, "")
	// Each run reads so many bytes, in steps, and all runs take turns.
	for _, reading := range []struct{ runs, bytes, step, mostRequests int }{{1, 20 << 20, 256 << 10, 20}, {100, 400 << 10, 4 << 10, 700}} {
		_, f := openOnly(t, c, "large")
		server.Requests.Store(0)
		server.Sent.Store(0)
		p := make([]byte, reading.step)
		for at := 0; at < reading.bytes; at += len(p) {
			for run := range reading.runs {
				offset := 7 + run*reading.bytes + at
				if _, err := f.ReadAt(p, int64(offset)); err != nil || !bytes.Equal(p, content[offset:][:len(p)]) {
					t.Fatalf("at %d: wrong bytes, or %v", offset, err)
				}
			}
		}
		if n, err := f.ReadAt(p, int64(len(content)-5)); n != 5 || !errors.Is(err, io.EOF) {
			t.Errorf("at the end: %d, %v", n, err)
		}
		must(t, f.Close())
		if requests, sent := server.Requests.Load(), server.Sent.Load(); requests > int64(reading.mostRequests) || sent > int64(reading.runs*reading.bytes*3/2) {
			t.Errorf("%+v took %d requests and %d bytes", reading, requests, sent)
		}
	}
}

func TestChangedObjectIsNeverRead(t *testing.T) {
	for name, fault := range map[string]testbucket.Fault{
		"server that ignores conditions": func(w http.ResponseWriter, r *http.Request, sound http.Handler) {
			r.Header.Del("If-Match")
			sound.ServeHTTP(w, r)
		},
		"server that keeps them": func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			refuse(w, http.StatusPreconditionFailed, "PreconditionFailed", "")
		},
	} {
		server := bucketOf(t)
		server.Put("a", noise(1<<20))
		c := under(t, "")
		listed, f := openOnly(t, c, "a")
		server.Put("a", make([]byte, 1<<20))
		server.SetFault(fault)
		_, readErr := f.ReadAt(make([]byte, 10), 1<<19)
		_, openErr := c.Open(listed)
		for _, err := range []error{readErr, f.Close(), openErr} {
			if !usage.Is(err) || !strings.Contains(err.Error(), "a changed while") {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

// breakOff sends the headers of a sound reply, and part of its body.
func breakOff(w http.ResponseWriter, r *http.Request, sound http.Handler, share float64) {
	whole := httptest.NewRecorder()
	sound.ServeHTTP(whole, r)
	maps.Copy(w.Header(), whole.Header())
	w.WriteHeader(whole.Code)
	_, _ = w.Write(whole.Body.Bytes()[:int(share*float64(whole.Body.Len()))])
}

func TestPassingFaultsAreRetriedAndLastingOnesAreNoEndOfFile(t *testing.T) {
	server, content := bucketOf(t), noise(300_000)
	server.Put("a", content)
	var count atomic.Int64
	server.SetFault(func(w http.ResponseWriter, r *http.Request, sound http.Handler) {
		switch n := count.Add(1) % 3; {
		case n == 1:
			refuse(w, http.StatusServiceUnavailable, "SlowDown", "")
		case n == 2 && r.Header.Get("Range") != "":
			breakOff(w, r, sound, 0.5)
		default:
			sound.ServeHTTP(w, r)
		}
	})
	c := under(t, "")
	listed, f := openOnly(t, c, "a")
	if got, err := io.ReadAll(io.NewSectionReader(f, 0, listed.Size)); err != nil || !bytes.Equal(got, content) || f.Close() != nil {
		t.Errorf("read %d bytes, and %v", len(got), err)
	}
	server.SetFault(func(w http.ResponseWriter, r *http.Request, sound http.Handler) { breakOff(w, r, sound, 0) })
	if _, err := c.Open(listed); err == nil || usage.Is(err) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("with every body lost: %v", err)
	}
}

func TestRefusalsNameTheRemedyAndNoSecret(t *testing.T) {
	quoting := func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
		refuse(w, http.StatusForbidden, "AccessDenied", r.Header.Get("X-Amz-Security-Token"))
	}
	for remedy, c := range map[string]struct {
		address, variable, value string
		fault                    testbucket.Fault
	}{
		"s3:GetObject":      {address: "s3://bucket/a", fault: quoting},
		"no credentials":    {"s3://bucket/a", "AWS_ACCESS_KEY_ID", "", quoting},
		"bucket's name":     {address: "s3://absent/a"},
		"s3://BUCKET":       {address: "s3://tester:hush@bucket/a"},
		"is s3://BUCKET":    {address: "s3://tester:hush/more@bucket/a"},
		"https://host:9000": {"s3://bucket/a", "AWS_ENDPOINT_URL", "http://tester:hush@127.0.0.1:1", nil},
		"AWS_CA_BUNDLE":     {"s3://bucket/a", "AWS_CA_BUNDLE", "hush", nil},
	} {
		t.Run(remedy, func(t *testing.T) {
			bucketOf(t).SetFault(c.fault)
			if c.variable != "" {
				t.Setenv(c.variable, c.value)
			}
			if _, err := NewCatalog(c.address); !usage.Is(err) || !strings.Contains(err.Error(), remedy) || strings.Contains(err.Error(), "hush") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestCredentialsComeFromTheProfileOrAreNotNeeded(t *testing.T) {
	server := bucketOf(t, "a")
	var signature atomic.Value
	server.SetFault(func(w http.ResponseWriter, r *http.Request, sound http.Handler) {
		if signature.Store(r.Header.Get("Authorization")); r.URL.Query().Has("list-type") {
			refuse(w, http.StatusForbidden, "AccessDenied", "")
			return
		}
		sound.ServeHTTP(w, r)
	})
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	if got := names(t, &Catalog{}, "s3://bucket/a"); got != "s3://bucket/a" || signature.Load() != "" {
		t.Errorf("a public object gave %q, signed %q", got, signature.Load())
	}
	file := filepath.Join(t.TempDir(), "credentials")
	must(t, os.WriteFile(file, []byte("[site]\naws_access_key_id = from-file\naws_secret_access_key = hush\n"), 0o600))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", file)
	t.Setenv("AWS_PROFILE", "site")
	if names(t, &Catalog{}, "s3://bucket/a"); !strings.Contains(fmt.Sprint(signature.Load()), "Credential=from-file/") {
		t.Errorf("signed %q", signature.Load())
	}
	if list := providers(&http.Transport{}); len(list) != 2 {
		t.Errorf("with the look-up of a role turned off, there are %d providers", len(list))
	}
}
