package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/ui/display"
)

// History records what happens during a fit. Its zero value is ready, and its observers
// may be called from different goroutines.
type History struct {
	mutex sync.Mutex
	start time.Time
	// rounds are in order.
	rounds    []consensus.Progress
	lastRound int
	faults    []fault
	workers   map[string]workerShare
}

type fault struct {
	// round is the last that was over by then.
	round   int
	elapsed time.Duration
	text    string
}

type workerShare struct {
	name   string
	rounds int
	busy   time.Duration
}

// ObserveRound records a round of the solver.
func (h *History) ObserveRound(p consensus.Progress) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.rounds, h.lastRound = append(h.rounds, p), p.Round
}

// ObserveEvent records faults, and the workers' times.
func (h *History) ObserveEvent(e cluster.Event) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.workers == nil {
		h.start, h.workers = e.Time, map[string]workerShare{}
	}
	for _, t := range e.Times {
		share := h.workers[t.Worker]
		h.workers[t.Worker] = workerShare{t.Worker, share.rounds + 1, share.busy + t.Compute}
	}
	if text := describeFault(e); text != "" {
		h.faults = append(h.faults, fault{h.lastRound, e.Time.Sub(h.start), text})
	}
}

func describeFault(e cluster.Event) string {
	switch e.Kind {
	case cluster.WorkerLost:
		return fmt.Sprintf("Lost worker %s: %s", e.Worker, e.Detail)
	case cluster.ShardMoved:
		return fmt.Sprintf("Shard %d moved to %s", e.Shard+1, e.Worker)
	case cluster.ShardFailed:
		return fmt.Sprintf("Shard %d failed on %s: %s", e.Shard+1, e.Worker, e.Detail)
	case cluster.Straggler:
		return fmt.Sprintf("%s was slow, so %s also tried shard %d", e.From, e.Worker, e.Shard+1)
	case cluster.Retried:
		return "Repeated a request to " + e.Worker
	case cluster.Deposed:
		return "Another coordinator took the lead"
	case cluster.Resumed:
		return "Resumed from a checkpoint"
	case cluster.StoreUnavailable:
		return "Checkpoints paused: " + e.Detail
	}
	return ""
}

func (h *History) convergence(anchored bool) *section {
	if len(h.rounds) == 0 {
		return nil
	}
	c := chart{x: axis{title: "round", whole: true}, y: axis{title: "relative gap to the optimum", log: true}}
	const roundingError = 1e-16
	curve, value := series{name: "gap"}, func(p consensus.Progress) float64 { return max(p.Gap, roundingError) }
	caption := "How far the best model so far can be from the optimum."
	if !slices.ContainsFunc(h.rounds, func(p consensus.Progress) bool { return p.Gap < 1 }) {
		curve.name, value = "objective", func(p consensus.Progress) float64 { return p.Objective }
		c.y, caption = axis{title: "objective"}, "The best objective so far; its distance from the optimum never became known."
	}
	for i, round := range h.rounds {
		curve.x, curve.y = append(curve.x, float64(round.Round)), append(curve.y, value(round))
		if round.Restarted && anchored {
			curve.rings = append(curve.rings, i)
		}
	}
	c.series = []series{curve}
	for _, fault := range sample(h.faults, maxMarks) {
		c.marks = append(c.marks, mark{float64(fault.round) + 0.5, "fault", fault.text})
	}
	if curve.rings != nil {
		caption += " Rings mark restarts, where the anchor moved."
	}
	return &section{ID: "convergence", Title: "Convergence", Caption: caption, Plot: c.layOut()}
}

func (h *History) faultTable() *section {
	if len(h.faults) == 0 {
		return nil
	}
	t := &table{Header: []string{"Time", "After round", "What happened"}}
	for _, fault := range h.faults[:min(len(h.faults), maxMarks)] {
		t.Rows = append(t.Rows, []string{display.Duration(fault.elapsed), display.Integer(fault.round), fault.text})
	}
	return &section{ID: "faults", Title: "Faults", Caption: display.Count(len(h.faults), "event") + " in all.", Table: t}
}

func (h *History) workerTimes() *section {
	if len(h.workers) == 0 {
		return nil
	}
	busiest := slices.SortedFunc(maps.Values(h.workers), func(a, b workerShare) int {
		return cmp.Or(cmp.Compare(b.busy, a.busy), cmp.Compare(a.name, b.name))
	})
	var rows []bar
	for _, w := range busiest[:min(len(busiest), maxBars)] {
		rows = append(rows, bar{w.name, display.Duration(w.busy) + " in " + display.Count(w.rounds, "round"), w.busy.Seconds()})
	}
	caption := "Time spent loading and computing. Each round waits for its slowest worker."
	if len(busiest) > maxBars {
		caption += fmt.Sprintf(" These are the busiest %d of %d.", maxBars, len(busiest))
	}
	return &section{ID: "workers", Title: "Time per worker", Caption: caption, Bars: layOutBars(rows)}
}
