package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/internal/testkit/testbucket"
)

func TestBucketGivesTheModelOfAFolder(t *testing.T) {
	bucket, c, dir := testbucket.Start(t), testbed.Cluster{T: t, Bin: binDir}, t.TempDir()
	for part, arm := range []string{"control", "treated"} {
		name := fmt.Sprintf("arm=%s/part.csv", arm)
		path := filepath.Join(dir, name)
		testbed.Must(t, os.Mkdir(filepath.Dir(path), 0o700))
		testbed.WriteTable(t, path, uint64(part), 4000, 5)
		content, err := os.ReadFile(path)
		testbed.Must(t, err)
		bucket.Put("lake/trial/"+name, content)
	}
	fit := func(args ...string) *testbed.Process { return c.Fit(append(args, siteModel...)...) }
	optimum, model := fit(dir).Model(0), filepath.Join(t.TempDir(), "model.json")

	local := fit("s3://bucket/lake/trial", "--out", model)
	if local.Reaches(optimum); !strings.Contains(local.Stdout(), `"arm=treated"`) {
		t.Error("the partition is not a feature")
	}
	fromFolder, fromBucket := c.Run("coordinator", "predict", model, dir), c.Run("coordinator", "predict", model, "s3://bucket/lake/trial")
	fromFolder.Exits(0)
	if fromBucket.Exits(0); fromBucket.Stdout() != fromFolder.Stdout() {
		t.Error("the predictions differ")
	}

	broker := testbed.Start(t, "").Address
	a, b := c.Worker("a", broker, "s3://bucket/lake"), c.Worker("b", broker, "s3://bucket/lake")
	shared := fit("trial", "--nats", broker, "--workers", "2", "--shards", "4")
	shared.Reaches(optimum)

	var replace sync.Once
	bucket.SetFault(func(w http.ResponseWriter, r *http.Request, sound http.Handler) {
		if r.Header.Get("Range") != "" {
			replace.Do(func() { bucket.Put("lake/trial/arm=treated/part.csv", []byte("x0,y\n1,true\n")) })
		}
		sound.ServeHTTP(w, r)
	})
	changed := fit("trial/arm=treated", "--nats", broker, "--workers", "2")
	changed.Exits(2)
	expectLog(t, changed, "worker ", "part.csv changed")

	for _, p := range []*testbed.Process{local, shared, changed, a, b} {
		if said := p.Stdout() + p.Stderr(); strings.Contains(said, testbucket.Secret) || strings.Contains(said, testbucket.Token) {
			t.Errorf("a secret was printed:\n%s", said)
		}
	}
}

func TestWorkersShareTheDownloadOfALargeText(t *testing.T) {
	const workers = 4
	bucket, c, path := testbucket.Start(t), testbed.Cluster{T: t, Bin: binDir}, filepath.Join(t.TempDir(), "large.csv")
	testbed.WriteTable(t, path, 1, 60_000, 40)
	content, err := os.ReadFile(path)
	testbed.Must(t, err)
	bucket.Put("large.csv", content)
	broker := testbed.Start(t, "").Address
	caching := c.With("KEDGE_CACHE=" + t.TempDir())
	for w := range workers {
		caching.Worker(fmt.Sprint(w), broker, "s3://bucket")
	}
	optimum := c.Fit(append([]string{path}, siteModel...)...).Model(0)
	// The first job reads each piece to count it and again to parse it.
	for job, most := range []float64{2.4, 0.1} {
		c.Fit(append([]string{"large.csv", "--nats", broker, "--workers", fmt.Sprint(workers)}, siteModel...)...).Reaches(optimum)
		if copies := float64(bucket.Sent.Swap(0)) / float64(len(content)); copies > most {
			t.Errorf("job %d downloaded the object %.1f times", job+1, copies)
		}
	}
}
