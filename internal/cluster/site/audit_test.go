package site

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// The log is whole after every step, which is where a killed worker would leave it.
func TestJobsThatOverlapKeepOneLineEach(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	log, err := OpenAuditLog(path, hclog.NewNullLogger())
	testbed.Must(t, err)
	saves := map[string]func(cluster.Record) error{"a": log.Begin(), "b": log.Begin()}
	step := func(r cluster.Record, want string) {
		t.Helper()
		testbed.Must(t, saves[r.Job](r))
		content, err := os.ReadFile(path)
		testbed.Must(t, err)
		var got []string
		for text := range strings.Lines(string(content)) {
			var line auditLine
			testbed.Must(t, json.Unmarshal([]byte(text), &line))
			got = append(got, fmt.Sprint(line.Job, " ", line.Outcome, " ", string(line.Model)))
		}
		if strings.Join(got, "; ") != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	model := []byte(`{"Data": {"Label": "y", "Drop": null}, "Model": {"l1": 0}}`)
	const lean = `{"Data":{"Label":"y"}}`
	step(cluster.Record{Job: "a", Files: []string{"line\nbreak.csv"}}, "a unfinished null")
	step(cluster.Record{Job: "a"}, "a unfinished null")
	step(cluster.Record{Job: "b"}, "a unfinished null; b unfinished null")
	step(cluster.Record{Job: "a", Model: model, Rounds: 1, Ended: "it ended"}, "b unfinished null; a served "+lean)
	step(cluster.Record{Job: "a", Model: model, Rounds: 100, Ended: "it ended"}, "b unfinished null; a served "+lean)

	testbed.Must(t, os.Truncate(path, 0)) // as a rotation does
	step(cluster.Record{Job: "b", Model: []byte("\x81binary"), Ended: "it ended"}, "b listed null")
}
