package e2e

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/testkit/testbed"
)

const secret = "correct-horse-battery"

var (
	asWorker      = []string{"KEDGE_USER=worker", "KEDGE_PASSWORD=w-" + secret}
	asCoordinator = []string{"KEDGE_USER=coordinator", "KEDGE_PASSWORD=c-" + secret}
)

// leastPrivilege is the configuration that deploy/ ships, with its passwords filled in.
func leastPrivilege(t *testing.T) string {
	t.Helper()
	users, err := os.ReadFile("../deploy/nats/users.conf")
	testbed.Must(t, err)
	return strings.NewReplacer("$WORKER_PASSWORD", "w-"+secret, "$COORDINATOR_PASSWORD", "c-"+secret).Replace(string(users))
}

func expectNoSecret(t *testing.T, secret, dir string, processes ...*testbed.Process) {
	t.Helper()
	for _, p := range processes {
		if strings.Contains(p.Stdout()+p.Stderr(), secret) {
			t.Errorf("a process printed the secret:\n%s%s", p.Stdout(), p.Stderr())
		}
	}
	testbed.Must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		if strings.Contains(string(content), secret) {
			t.Errorf("%s holds the secret", path)
		}
		return err
	}))
}

func TestEachKindOfAuthenticationRunsAFitAndLeaksNothing(t *testing.T) {
	user, tls := testbed.NewUser(t), testbed.NewCertificates(t)
	identity := []string{"KEDGE_TLS_CERT=" + tls.Cert, "KEDGE_TLS_KEY=" + tls.Key}
	trust := []string{"KEDGE_TLS_CA=" + tls.CA}
	for name, kind := range map[string]struct{ both, coordinator, worker []string }{
		"token":      {both: []string{"KEDGE_TOKEN=" + secret}},
		"password":   {both: asWorker},
		"nkey":       {both: []string{"KEDGE_NKEY=" + user.SeedFile}},
		"creds":      {both: []string{"KEDGE_CREDS=" + user.CredsFile}},
		"TLS":        {[]string{"KEDGE_TOKEN=" + secret}, identity, trust},
		"mutual TLS": {both: append(trust, identity...)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, saved := newSite(t, testbed.FreeAddress(t)), t.TempDir()
			stranger, admitted := s.With("KEDGE_TOKEN=old-"+secret).Worker("stranger", s.broker, s.data), s.With(kind.both...).With(kind.worker...)
			s.Cluster = s.With(kind.both...).With(kind.coordinator...)
			fit := s.quickFit("--listen", s.broker, "--workers", "1", "--state", filepath.Join(saved, "state"),
				"--out", filepath.Join(saved, "model.json"), "--report", filepath.Join(saved, "report.html"))
			stranger.Exits(2)
			worker := admitted.Worker("admitted", s.broker, s.data)
			fit.Reaches(s.optimum)
			expectNoSecret(t, secret, saved, fit, worker, stranger)
			expectNoSecret(t, user.Seed, saved, fit, worker)
		})
	}
}

func TestSecretsInURLsStayOutOfLogsAndCheckpoints(t *testing.T) {
	t.Parallel()
	broker := testbed.Start(t, testbed.JetStream+"authorization { token: "+secret+" }")
	s := newSite(t, broker.Address)
	worker := s.Worker("a", "nats://"+secret+"@"+s.broker, s.data)
	fit := s.longFit("--nats", "nats://"+secret+"@"+s.link.Address(), "--job", "j", "--workers", "1")
	midFitWithCheckpoint(fit)
	processes := []*testbed.Process{worker, fit}
	for _, url := range []string{"wrong-" + secret + "@" + s.broker, "u:" + secret + "@" + testbed.FreeAddress(t), "u:" + secret + "%@" + s.broker} {
		refused := s.quickFit("--nats", url)
		refused.Exits(2)
		processes = append(processes, refused)
	}
	store := broker.Server().StoreDir()
	broker.Stop()
	worker.Await("lost the broker; reconnecting", 1)
	expectNoSecret(t, secret, store, processes...)
}

func TestWorkerReadsNothingOutsideItsFolder(t *testing.T) {
	s, _ := storingSite(t)
	served := filepath.Join(s.data, "served")
	testbed.Must(t, os.Mkdir(served, 0o700))
	outside := filepath.Join(s.data, "part-1.csv")
	if err := os.Symlink(outside, filepath.Join(served, "link.csv")); err != nil {
		t.Skip("links cannot be made here:", err)
	}
	testbed.WriteFile(t, filepath.Join(served, "bad.csv"), []byte("x,name,y\n"+strings.Repeat("1,a,true\n2,b,false\n", 50)+"3,"+secret+"\n"))
	s.Worker("a", s.broker, served)
	for _, name := range []string{"../part-1.csv", outside, "link.csv", "bad.csv"} {
		fit := s.Fit(append([]string{name, "--nats", s.broker, "--workers", "1"}, siteModel...)...)
		fit.Exits(2)
		expectLog(t, fit, filepath.Base(name))
		expectNoSecret(t, secret, t.TempDir(), fit)
	}
}

func TestLeastPrivilegeRunsAJobAndDeniesTheRest(t *testing.T) {
	t.Parallel()
	// So low a limit also brings the subjects of large messages into use.
	broker := testbed.Start(t, testbed.JetStream+"max_payload: 1500\n"+leastPrivilege(t))
	s := newSite(t, broker.Address)
	workers, coordinators := s.With(asWorker...), s.With(asCoordinator...)
	workers.Worker("a", s.broker, s.data)

	s.Cluster = coordinators
	first := s.longFit("--job", "j", "--workers", "1", "--shards", "32")
	saved := midFitWithCheckpoint(first)
	first.Kill()
	second := s.longFit("--job", "j", "--workers", "1", "--shards", "32")
	resumesFrom(t, second, saved)
	s.hurry()
	second.Reaches(s.optimum)
	if strings.Contains(first.Stderr()+second.Stderr(), "denies") {
		t.Error("a coordinator was denied a subject")
	}

	s.Cluster = workers
	for _, miscast := range []*testbed.Process{s.quickFit("--nats", s.broker), coordinators.Worker("b", s.broker, s.data)} {
		miscast.Exits(2)
		expectLog(t, miscast, "does not let this user")
	}
	for _, subject := range []string{"kedge.workers.all.message", "kedge.coordinators.c-a.reply.x", "$KV.kedge-jobs.key", "$JS.API.INFO"} {
		expectDenied(t, "worker:w-"+secret+"@"+s.broker, subject)
	}
	for _, subject := range []string{"$JS.API.STREAM.DELETE.KV_kedge-jobs", "$JS.API.STREAM.CREATE.other", "other"} {
		expectDenied(t, "coordinator:c-"+secret+"@"+s.broker, subject)
	}
}

func expectDenied(t *testing.T, url, subject string) {
	t.Helper()
	conn, err := nats.Connect(url, nats.Timeout(testbed.Patience), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	testbed.Must(t, err)
	defer conn.Close()
	testbed.Must(t, conn.Publish(subject, nil))
	testbed.Must(t, conn.FlushTimeout(testbed.Patience))
	if err := conn.LastError(); !errors.Is(err, nats.ErrPermissionViolation) {
		t.Errorf("publishing to %s gave %v", subject, err)
	}
}
