package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
)

// toy is a job whose result depends on every file in every round, but not on the plan.
// It is its own catalog, service and session.
type toy struct {
	files, rounds int
	padding       int // floats in each request and answer
}

func (j toy) problem() Problem {
	return Problem{
		Job:     cluster.JobConfig{Patterns: []string{"*"}},
		Service: func([]byte, source.Catalog) (cluster.Session, error) { return j, nil },
		Catalog: j, Run: j.run, Tolerance: 1e-9,
	}
}

func (j toy) List(string) (sources []source.Source, _ error) {
	for i := range j.files {
		sources = append(sources, source.Source{Name: fmt.Sprint(i), Digest: "d", Size: int64(1+i%3) << 20})
	}
	return sources, nil
}

type emptyFile struct{ bytes.Reader }

func (*emptyFile) Close() error                     { return nil }
func (toy) Open(source.Source) (source.File, error) { return &emptyFile{}, nil }
func (toy) Close()                                  {}

type toyMessage struct{ X wire.Floats }

// A toy gathers in every fifth round, and sums in the others.
var (
	toySum    = cluster.Sum[toyMessage, toyMessage]{Kind: "sum"}
	toyGather = cluster.Gather[toyMessage, toyMessage]{Kind: "gather", OnlyNames: true}
)

func (toy) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	request, err := toySum.Request(task)
	if err := errors.Join(ctx.Err(), err); err != nil {
		return nil, err
	}
	reply := toyMessage{make([]float64, len(request.X))}
	for _, p := range task.Shard.Pieces {
		for j, x := range request.X {
			reply.X[j] += (2 + math.Sin(x+float64(p.Source.Size))) / float64(p.Parts)
		}
	}
	if task.Kind == toyGather.Kind {
		return toyGather.Reply(toyMessage{reply.X[:1]})
	}
	return toySum.Reply(reply)
}

func (j toy) run(c cluster.Cluster) (Result, error) {
	state := Result{Optimal: true}
	if saved := c.Restored(); saved != nil {
		if err := wire.Unmarshal(saved, &state); err != nil {
			return state, err
		}
	}
	c.Checkpoint(func() ([]byte, error) { return wire.Marshal(state) })
	link := &cluster.Link{Cluster: c, Limit: math.MaxInt}
	for ; state.Rounds < j.rounds; state.Rounds++ {
		request, epoch := toyMessage{make([]float64, 8+j.padding)}, cluster.NewBlob(fmt.Append(nil, state.Rounds/5))
		request.X[0] = float64(state.Rounds)
		var err error
		replies := make([]toyMessage, 1)
		if state.Rounds%5 == 4 {
			replies, err = toyGather.Ask(link, request, epoch)
		} else {
			replies[0], err = toySum.Ask(link, request, epoch)
		}
		if err != nil {
			return state, err
		}
		for _, reply := range replies {
			state.Objective += reply.X[0]
		}
	}
	return state, nil
}

var small = toy{files: 6, rounds: 20}

func forecast(t *testing.T, problem Problem, cfg Config) Report {
	t.Helper()
	report, err := Forecast(t.Context(), problem, cfg)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func trial(t *testing.T, problem Problem, cfg Config, want Report, seed uint64) Report {
	t.Helper()
	report, err := Trial(t.Context(), problem, cfg, want, seed)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestJobsSurviveEveryFault(t *testing.T) {
	want, faults, events := forecast(t, small.problem(), Config{}), map[string]bool{}, map[cluster.EventKind]bool{}
	for seed := range uint64(300) {
		report := trial(t, small.problem(), Config{Workers: 1 + int(seed%5), Cores: 1 + int(seed%2), Coordinators: 1 + int(seed%3), Brokers: int(seed % 7 / 2)}, want, seed)
		if report.Violation != "" {
			t.Errorf("seed %d: %s", seed, report.Violation)
		}
		for fault := range report.Faults {
			faults[fault] = true
		}
		for kind := range report.Events {
			events[kind] = true
		}
	}
	if len(faults) != 14 {
		t.Errorf("of 14 kinds of fault, these struck: %v", faults)
	}
	for _, kind := range []cluster.EventKind{
		cluster.TookOver, cluster.Deposed, cluster.Resumed, cluster.WorkerLost, cluster.ShardMoved,
		cluster.Straggler, cluster.Retried, cluster.StaleIgnored, cluster.SumRepeated, cluster.SumsDirect, RunAgain,
	} {
		if !events[kind] {
			t.Errorf("no seed led to %q", kind)
		}
	}
}

func TestLargeCheckpointsOnSlowLinksDeposeNobody(t *testing.T) {
	want, saved := forecast(t, small.problem(), Config{}), 0
	for seed := range uint64(40) {
		report := trial(t, small.problem(), Config{Faults: &Faults{SlowLinks: 3}}, want, seed)
		if e := report.Events; report.Violation != "" || e[cluster.Deposed]+e[cluster.StoreUnavailable]+e[cluster.WorkerLost]+e[RunAgain] > 0 {
			t.Errorf("seed %d: %s %v", seed, report.Violation, e)
		}
		saved += report.Events[cluster.Checkpointed]
	}
	if saved == 0 {
		t.Error("no checkpoint was saved")
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	want, digests := forecast(t, small.problem(), Config{}), map[uint64]bool{}
	for seed := range uint64(10) {
		var first, second strings.Builder
		report := trial(t, small.problem(), Config{Trace: &first}, want, seed)
		replay := trial(t, small.problem(), Config{Trace: &second}, want, seed)
		untraced := trial(t, small.problem(), Config{}, want, seed)
		if !reflect.DeepEqual(report, replay) || !reflect.DeepEqual(report, untraced) || first.String() != second.String() || digests[report.Digest] {
			t.Errorf("seed %d gave %+v, then %+v", seed, report, replay)
		}
		digests[report.Digest] = true
	}
}

// caught checks that some seed finds a planted bug, and finds it again on replay.
func caught(t *testing.T, want string, try func(seed uint64) Report) {
	t.Helper()
	for seed := range uint64(200) {
		if found := try(seed).Violation; found != "" {
			if !strings.Contains(found, want) || try(seed).Violation != found {
				t.Errorf("seed %d found %q, want %q both times", seed, found, want)
			}
			return
		}
	}
	t.Error("no seed found the bug")
}

// doubled adds a subtotal to itself.
func doubled(slice summation.Slice, s *summation.Subtotal) {
	twice := summation.NewTree(2, slice)
	_ = twice.Add([]summation.Subtotal{{Shards: summation.Range{End: 1}, Data: s.Data}, {Shards: summation.Range{First: 1, End: 2}, Data: s.Data}})
	s.Data = twice.Subtotals(slice)[0].Data
}

// Each bug is planted by changing a message so that the machine's own check passes.
func TestCheckersCatchBugsInTheProtocol(t *testing.T) {
	healthy := forecast(t, small.problem(), Config{})
	var rounds map[cluster.Address]uint64
	for name, bug := range map[string]struct {
		want   string
		tamper func(*process, *cluster.Message)
	}{
		"a stale reply is accepted": {"not computed for that shard in that round", func(to *process, m *cluster.Message) {
			if rounds[m.From] = max(rounds[m.From], m.Round); m.Kind == cluster.KindReply {
				m.Round = rounds[to.address]
			}
		}},
		"a shard is counted twice": {"not computed for that shard in that round", func(_ *process, m *cluster.Message) {
			if m.Kind == cluster.KindReply && len(m.Reply.Answers) > 1 {
				m.Reply.Answers[1].Data = m.Reply.Answers[0].Data
			}
		}},
		"a slice is counted twice": {"does not count each shard once", func(_ *process, m *cluster.Message) {
			if m.Kind == cluster.KindPart && m.Part.Slice.Index == 1 {
				doubled(m.Part.Slice, &m.Part.Subtotals[0])
			}
		}},
		"a slice of an earlier round is added": {"does not count each shard once", func(to *process, m *cluster.Message) {
			if rounds[to.address] = max(rounds[to.address], m.Round); m.Kind == cluster.KindPart {
				m.Round = rounds[to.address]
			}
		}},
		"a deposed leader is obeyed": {"obeyed the deposed leader", func(to *process, m *cluster.Message) {
			m.Term = max(m.Term, to.terms[m.Job])
		}},
		"a file is overlooked": {"leaves out part of the data", func(_ *process, m *cluster.Message) {
			if m.Kind == cluster.KindHeartbeat && m.Heartbeat.Inventory != nil {
				m.Heartbeat.Inventory.Sources = m.Heartbeat.Inventory.Sources[1:]
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			caught(t, bug.want, func(seed uint64) Report {
				rounds = map[cluster.Address]uint64{}
				return trial(t, small.problem(), Config{tamper: bug.tamper}, healthy, seed)
			})
		})
	}
}

func TestCheckersCatchBugsInTheJob(t *testing.T) {
	for want, onResume := range map[string]func(cluster.Cluster, *Result) error{
		"ended at the objective":   func(_ cluster.Cluster, r *Result) error { r.Objective *= 1 + 1e-6; return nil },
		"ended without an optimum": func(_ cluster.Cluster, r *Result) error { r.Optimal = false; return nil },
		"failed: refused":          func(cluster.Cluster, *Result) error { return errors.New("refused") },
		"had not ended": func(c cluster.Cluster, _ *Result) (err error) {
			for err == nil {
				_, err = toy{rounds: math.MaxInt}.run(c)
			}
			return err
		},
	} {
		problem := small.problem()
		problem.Run = func(c cluster.Cluster) (Result, error) {
			result, err := small.run(c)
			if err == nil && c.Restored() != nil {
				err = onResume(c, &result)
			}
			return result, err
		}
		cfg := Config{Workers: 1, Latency: 100 * time.Millisecond}
		healthy := forecast(t, problem, cfg)
		caught(t, want, func(seed uint64) Report { return trial(t, problem, cfg, healthy, seed) })
	}
}

// forgetful needs to have seen a shard's first round, as a replica has not.
type forgetful struct {
	toy
	seen map[int]bool
}

func (f forgetful) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	if string(task.Context[0].Data) != "0" && !f.seen[task.Index] {
		panic("not loaded")
	}
	f.seen[task.Index] = true
	return f.toy.Answer(ctx, task)
}

func TestCheckersCatchASessionThatDependsOnItsPast(t *testing.T) {
	problem := small.problem()
	problem.Service = func([]byte, source.Catalog) (cluster.Session, error) { return forgetful{small, map[int]bool{}}, nil }
	healthy := forecast(t, problem, Config{})
	caught(t, "could not answer", func(seed uint64) Report { return trial(t, problem, Config{}, healthy, seed) })
}

func TestForecastFollowsItsModel(t *testing.T) {
	near := func(what string, got time.Duration, want float64) {
		t.Helper()
		if math.Abs(got.Seconds()/want-1) > 0.05 {
			t.Errorf("%s took %v, want about %.3gs", what, got, want)
		}
	}
	// Discovery is two round trips.
	near("latency", forecast(t, small.problem(), Config{Latency: 200 * time.Millisecond}).Elapsed, (20+2)*0.4)
	slow := forecast(t, small.problem(), Config{Workers: 2, Speed: 1 << 20})
	near("computing", slow.Elapsed, 20*12/2)
	near("the share of computing", slow.Computing, 20*12/2)
}

// A round that fills the links for longer than lostAfter is not a fault.
func TestASlowLinkIsNotFlooded(t *testing.T) {
	const rounds, reply = 2, 8 * 100_000
	for _, cfg := range []Config{{Workers: 2, Bandwidth: 2e5}, {Workers: 8, Bandwidth: 2e5}, {Workers: 12, Bandwidth: 1e6, Brokers: 1}} {
		report := forecast(t, toy{files: cfg.Workers, rounds: rounds, padding: reply / 8}.problem(), cfg)
		replies := map[bool]int{true: 1, false: cfg.Workers}[cfg.Workers > 3]
		traffic := float64(report.Sent+report.Received) / float64(rounds*reply*(1+replies))
		if traffic > 1.1 || report.Events[cluster.WorkerLost]+report.Events[cluster.SumsDirect] > 0 {
			t.Errorf("%+v: %.2f times the payload was sent, with %v", cfg, traffic, report.Events)
		}
	}
}

func TestBrokersShareTheLoad(t *testing.T) {
	const workers, reply = 16, 8 * 50_000
	with := func(brokers int) Report {
		return forecast(t, toy{files: workers, rounds: 2, padding: reply / 8}.problem(), Config{Workers: workers, Brokers: brokers, Speed: 1e10})
	}
	none, one, four := with(0), with(1), with(4)
	// In each round one broker hands every worker the request and a slice of every other's
	// reply, and the coordinator the total.
	want := 2.0 * reply * 2 * workers
	if math.Abs(float64(one.Relayed)/want-1) > 0.05 || math.Abs(one.Elapsed.Seconds()/(want/DefaultBandwidth)-1) > 0.1 {
		t.Errorf("one broker relayed %d bytes in %v, want about %.0f", one.Relayed, one.Elapsed, want)
	}
	if none.Relayed != 0 || four.Elapsed > one.Elapsed/2 || four.Elapsed < none.Elapsed {
		t.Errorf("%v with no broker, %v with one and %v with four", none.Elapsed, one.Elapsed, four.Elapsed)
	}
}

func TestTrafficGrowsLinearlyWithWorkers(t *testing.T) {
	each := func(workers int) float64 {
		report := forecast(t, toy{files: workers, rounds: 3}.problem(), Config{Workers: workers})
		return float64(report.Sent+report.Received) / float64(workers)
	}
	if few, many := each(50), each(500); many > 1.1*few {
		t.Errorf("%.0f bytes a worker with 50, and %.0f with 500", few, many)
	}
}
