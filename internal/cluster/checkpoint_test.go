package cluster

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// The fixture was saved by the "echo" job on the file x, with these settings, in round 16.
var fixtureJob = JobConfig{Name: "j", Workers: 1, Shards: 2, Spec: []byte("settings")}

func fixture(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/checkpoint-format-1.msgpack")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestSavedCheckpoints(t *testing.T) {
	scenario(t, "format 1 is resumed", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		r.store.checkpoint = fixture(t)
		if j := r.job(20, fixtureJob).succeeds(t, time.Second); j.from != 15 || len(j.plan) != 2 {
			t.Errorf("resumed %v from round %d", j.plan, j.from)
		}
	})
	scenario(t, "a damaged one is refused, and left alone", func(t *testing.T, r *rig) {
		r.store.checkpoint = bytes.Replace(fixture(t), []byte("\x0215"), []byte("\x0216"), 1)
		if r.job(20, fixtureJob).fails(t, true, 0, "is damaged", "--job"); r.store.checkpoint == nil {
			t.Error("it was deleted")
		}
	})
	later, _ := wire.Marshal(checkpoint{Format: checkpointFormat + 1})
	if _, err := decodeCheckpoint(later); err == nil || !strings.Contains(err.Error(), "later release") {
		t.Errorf("a later format gave %v", err)
	}
}
