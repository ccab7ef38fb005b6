package cluster

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/data/source"
)

func encode(t testing.TB, m *Message) []byte {
	data, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestUnusableMessagesAreRefused(t *testing.T) {
	badTask := order{Pieces: []source.Piece{{Part: 1, Parts: 1}}}
	for want, m := range map[string]Message{
		"version 1": {Version: 1, Kind: KindHello, From: "a"},
		"address":   {Version: protocolVersion, Kind: KindQuery, From: "a.>"},
		"kind 99":   {Version: protocolVersion, Kind: 99, From: "a"},
		"kind 1":    {Version: protocolVersion, Kind: KindAnnounce, From: "a", Term: 1},
		"kind 3":    {Version: protocolVersion, Kind: KindRequest, From: "a", Round: 1, Request: &request{Tasks: []order{badTask}}},
		"kind 14":   {Version: protocolVersion, Kind: KindPart, From: "a", Round: 1, Part: &part{Shards: 1}},
		"kind 7":    {Version: protocolVersion, Kind: KindHeartbeat, From: "a", Heartbeat: &heartbeat{Cores: -1}},
	} {
		if _, err := Decode(encode(t, &m)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
	order := encode(t, &Message{Version: protocolVersion, Kind: KindEnd, From: "a"})
	if _, err := Decode(append([]byte{peerMark}, order...)); err == nil || BetweenWorkers(order) {
		t.Error("a worker can pass a coordinator's message to another")
	}
	scenario(t, "and the job goes on", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		j := r.job(5, JobConfig{})
		r.hub.join(Coordinators).Send(j.address, []byte("\xdd\xff\xff\xff\xff"))
		j.succeeds(t, 2*time.Second).saw(t, Refused, 1)
	})
}

// pair is a coordinator and a worker, joined directly.
type pair struct {
	coordinator *Coordinator
	worker      *Worker
	seen        []*Message
}

// playRound runs discovery and a round, with a stray message given to both after so many steps.
func playRound(stray *Message, after int) *pair {
	catalog := holdingFiles("x")
	service := (&testWorker{files: catalog, work: func(context.Context, Task) error { return nil }}).open
	c, _ := NewCoordinator("c", nil, JobConfig{Service: "echo", Patterns: []string{"*"}, Workers: 1, Shards: 2})
	p := &pair{coordinator: c, worker: NewWorker("w", WorkerConfig{Catalog: catalog, Services: map[string]Service{"echo": service}})}
	now := time.Unix(0, 0)
	c.Call(now, Call{kind: callBegin})
	for step := range 16 {
		if stray != nil && step == after {
			c.Receive(now, stray)
			p.worker.Receive(now, stray)
		}
		c.Tick(now)
		p.worker.Tick(now)
		if r := p.pass(now, c, p.worker); r != nil && r.err == nil {
			c.Call(now, Call{kind: callExchange, exchange: Exchange{Kind: adding.Kind, Context: []Blob{NewBlob(nil)}}, summed: true})
		}
		p.pass(now, p.worker, c)
	}
	return p
}

func (p *pair) pass(now time.Time, from, to Machine) *Return {
	out := from.Output()
	for _, e := range out.Messages {
		p.seen = append(p.seen, e.Message)
		to.Receive(now, e.Message)
	}
	for _, operation := range out.Operations {
		operation.Run(context.Background())(now)
	}
	return out.Return
}

// FuzzMessages checks that whatever Decode accepts, in any state, crashes neither machine.
func FuzzMessages(f *testing.F) {
	for i, m := range playRound(nil, 0).seen {
		f.Add(encode(f, m), uint8(i/2))
	}
	f.Fuzz(func(t *testing.T, data []byte, step uint8) {
		if m, err := Decode(data); err == nil {
			for _, sent := range playRound(m, int(step%16)).seen {
				encode(t, sent)
			}
		}
	})
}

// BenchmarkRound is the cost of a round on both sides, without a network or any computing.
func BenchmarkRound(b *testing.B) {
	for name, workers := range map[string]int{"4": 4, "64": 64, "256": 256} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b)
			for range workers {
				r.worker("", "x").setWork(func(context.Context, Task) error { return nil })
			}
			e := Exchange{Context: []Blob{NewBlob(nil)}, Common: make([]byte, 800)}
			cfg := JobConfig{Service: "echo", Patterns: []string{"x"}, Workers: workers, Shards: workers}
			err := Coordinate(b.Context(), r.hub.join(Coordinators), nil, cfg, func(c Cluster) (err error) {
				for err == nil && b.Loop() {
					_, err = c.Exchange(e)
				}
				return err
			})
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
