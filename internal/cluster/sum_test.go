package cluster

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster/summation"
)

// adding asks each shard for a vector, of the length in the request, whose sum shows its order.
var adding = Sum[sumRequest, struct{ Values []float64 }]{Kind: "add"}

type sumRequest struct {
	Round, Length int
	// Silent is a shard, counted from 1, that leaves its vector empty.
	Silent int
}

func summandsFor(t Task) summation.Summands {
	request, _ := adding.Request(t)
	if t.Index+1 == request.Silent {
		return summation.Summands{{}}
	}
	values := make([]float64, request.Length)
	for j := range values {
		values[j] = math.Exp(10 * math.Sin(float64(request.Round+j+7*t.Index)))
	}
	return summation.Summands{{Size: len(values), Values: values}}
}

// sumJob runs rounds of adding, and holds each total to the bits of one made in one place.
func (r *rig) sumJob(rounds int, request sumRequest, cfg JobConfig) *testJob {
	return r.start(cfg, func(_ *testJob, c Cluster) error {
		link := &Link{Cluster: c, Limit: rounds}
		for request.Round = range rounds {
			got, err := adding.Ask(link, request)
			if err != nil {
				return err
			}
			common, _ := BlobOf(request)
			var replies []summation.Summands
			for i := range c.Shards() {
				replies = append(replies, summandsFor(Task{Index: i, Common: common.Data}))
			}
			if want, _ := summation.Total(replies); !reflect.DeepEqual(got.Values, []float64(want[0].Values)) {
				return fmt.Errorf("round %d has the wrong total", request.Round)
			}
		}
		return nil
	})
}

func (r *rig) replicas(n int) (workers []*testWorker) {
	for i := range n {
		workers = append(workers, r.workerWith(fmt.Sprint("w", i), holdingFiles("x"), 2))
	}
	return workers
}

func answersOf(workers []*testWorker) (total int) {
	for _, w := range workers {
		answers, _ := w.counts()
		total += answers
	}
	return total
}

var (
	longSum = sumRequest{Length: 5000}
	onFive  = JobConfig{Workers: 5, Shards: 10}
)

func TestSums(t *testing.T) {
	for _, c := range []struct{ workers, length, parts, replies int }{{5, 5000, 20, 1}, {5, 100, 0, 5}, {3, 5000, 0, 3}} {
		scenario(t, fmt.Sprintf("%d workers send %d numbers", c.workers, c.length), func(t *testing.T, r *rig) {
			parts := 0
			r.hub.setFilter(func(_, _ Address, m *Message) bool {
				if m.Kind == KindPart {
					parts++
				}
				return true
			})
			r.replicas(c.workers)
			j := r.sumJob(1, sumRequest{Length: c.length}, JobConfig{Workers: c.workers, Shards: 2 * c.workers}).succeeds(t, 100*time.Millisecond)
			round := j.all(RoundDone)[0]
			if replies := int(round.Received) / (8 * c.length); parts != c.parts || replies != c.replies || round.Sent > 100 {
				t.Errorf("%d parts went between workers, and the coordinator received %d replies' worth and sent %d bytes", parts, replies, round.Sent)
			}
		})
	}
	scenario(t, "a distant coordinator is spared the extra hop", func(t *testing.T, _ *rig) {
		c := &Coordinator{tenure: tenure{exchange: &exchange{summed: true}, layout: memberLayout{workers: make([]*member, 5)}}}
		if c.roundTrip = 100 * time.Millisecond; c.nextRoute().reducers(5000, 5) != 0 || c.nextRoute().reducers(500_000, 5) != 5 {
			t.Errorf("the route is %+v", c.nextRoute())
		}
	})
	scenario(t, "replies of different lengths are sent again, and not computed again", func(t *testing.T, r *rig) {
		workers := r.replicas(5)
		r.sumJob(3, sumRequest{Length: 5000, Silent: 2}, JobConfig{Workers: 5, Shards: 5}).succeeds(t, time.Second).saw(t, SumRepeated, 3)
		if answers := answersOf(workers); answers != 15 {
			t.Errorf("15 answers were computed %d times", answers)
		}
	})
}

func TestSumsUnderFaults(t *testing.T) {
	scenario(t, "lost parts are repeated, and work is not", func(t *testing.T, r *rig) {
		sent := 0
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			if m.Kind == KindPart || m.Kind == KindReply && m.Reply.Part != nil {
				sent++
				return sent%7 != 0
			}
			return true
		})
		workers := r.replicas(5)
		r.sumJob(10, longSum, onFive).succeeds(t, 20*time.Second).saw(t, SumsDirect, 0)
		if answers := answersOf(workers); answers != 100 {
			t.Errorf("100 answers were computed %d times", answers)
		}
	})
	// In a round each worker names its answers, and sends four parts and a total.
	for moment := range 6 {
		scenario(t, fmt.Sprintf("a reducer dies after %d of its messages", moment), func(t *testing.T, r *rig) {
			workers, sent := r.replicas(5), 0
			r.hub.setFilter(func(from, _ Address, m *Message) bool {
				if from != workers[2].address || m.Kind != KindPart && m.Kind != KindReply {
					return true
				}
				sent++
				workers[2].cut = sent > moment
				return !workers[2].cut
			})
			r.sumJob(1, longSum, onFive).succeeds(t, lostAfter+time.Second).saw(t, SumRepeated, 1)
			if answers := answersOf(workers); answers != 12 {
				t.Errorf("%d answers were computed, want 10 and the lost worker's 2 again", answers)
			}
		})
	}
	scenario(t, "a straggler's shards are counted once", func(t *testing.T, r *rig) {
		r.replicas(5)[1].setWork(func(context.Context, Task) error { time.Sleep(stragglerAfter + 450*time.Millisecond); return nil })
		r.sumJob(3, longSum, onFive).succeeds(t, 4*time.Second).saw(t, Straggler, 2)
		time.Sleep(time.Second)
	})
	scenario(t, "workers that the broker keeps apart reply directly", func(t *testing.T, r *rig) {
		workers := r.replicas(5)
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			workers[0].isolated = workers[0].isolated || m.Kind == KindPart
			return m.Kind != KindPart
		})
		j := r.sumJob(5, longSum, onFive).succeeds(t, time.Second)
		if j.saw(t, SumsDirect, 1); !strings.Contains(j.all(SumsDirect)[0].Detail, "denies w0") {
			t.Error(j.all(SumsDirect))
		}
	})
	scenario(t, "so do those whose parts vanish in silence", func(t *testing.T, r *rig) {
		r.replicas(5)
		r.hub.setFilter(func(_, _ Address, m *Message) bool { return m.Kind != KindPart })
		r.sumJob(5, longSum, onFive).succeeds(t, 10*time.Second).saw(t, SumsDirect, 1)
	})
	scenario(t, "parts that never arrive do not hang the job", func(t *testing.T, r *rig) {
		r.worker("a", "x")
		r.hub.setFilter(func(_, _ Address, m *Message) bool {
			return m.Kind != KindReply || m.Reply.Part == nil
		})
		r.sumJob(1, longSum, JobConfig{}).fails(t, false, DefaultWait+5*time.Second, "shard 1 of 1", "permissions")
	})
}

func TestGatheredRepliesAreCompressedWithinBounds(t *testing.T) {
	var names []byte
	for i := range 5000 {
		names = fmt.Appendf(names, "level %d,", i*i)
	}
	zeros := make([]byte, 1<<20)
	for _, data := range [][]byte{{}, []byte("short"), names, zeros} {
		if back, err := decompress(compress(data)); err != nil || !bytes.Equal(back, data) {
			t.Errorf("%d bytes came back as %d, with %v", len(data), len(back), err)
		}
	}
	if size := len(compress(names)); size > len(names)/2 {
		t.Errorf("%d bytes of names took %d", len(names), size)
	}
	if size := len(compress(zeros)); size > len(zeros)/32 {
		t.Errorf("%d zeros took %d bytes", len(zeros), size)
	}
	if _, err := decompress(compressor().EncodeAll(zeros, []byte{compressed})); err == nil {
		t.Error("a reply grew without bound")
	}
}
