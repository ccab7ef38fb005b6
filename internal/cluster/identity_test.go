package cluster

import (
	"testing"
	"time"
)

func TestAnEarlierIdentityIsTheSameJob(t *testing.T) {
	earlier := JobConfig{Name: "j", Workers: 1, Spec: []byte("earlier")}
	later := JobConfig{Name: "j", Workers: 1, Spec: []byte("later"), Identities: [][]byte{[]byte("canonical"), earlier.Spec}}
	scenario(t, "a later standby takes over", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		leader := r.job(100, earlier)
		time.Sleep(2 * time.Second)
		standby := r.job(100, later)
		time.Sleep(2 * time.Second)
		leader.interrupt()
		if standby.succeeds(t, 20*time.Second); standby.from < 30 {
			t.Errorf("the standby began at round %d", standby.from)
		}
	})
}
