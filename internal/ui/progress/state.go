package progress

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/ui/display"
)

const (
	barWidth     = 12
	namedWorkers = 3
	// slowRound is how long a round lasts before its late workers are named.
	slowRound = 500 * time.Millisecond
)

// Stage is a part of a job's work.
type Stage struct {
	// Activity is a word such as "loading".
	Activity string
	// Rows counts the rows so far, where that is the measure of progress.
	Rows int
	// Point and Fold count from 1, and are 0 outside a path and a cross-validation.
	Point, Points, Fold, Folds int
	// Tolerance is the gap at which the solver stops, and 0 when it is not running.
	Tolerance float64
}

type state struct {
	stage Stage
	round consensus.Progress
	// blocked says what is missing while the job cannot go on.
	blocked string
	// pending, done and shards describe a slow round.
	pending      []string
	done, shards int
	// loaded counts the bytes of the data that have been read, while that goes on.
	loaded, bytes int64
}

func (s *state) observe(e cluster.Event) {
	switch e.Kind {
	case cluster.Waiting:
		s.blocked = "waiting: " + e.Detail
	case cluster.Standby, cluster.Deposed:
		s.blocked = "standing by while another coordinator leads"
	case cluster.Working:
		if e.Duration >= slowRound {
			s.pending, s.done, s.shards = slices.Clone(e.Pending), e.Done, e.Shards
		}
	case cluster.Loading:
		s.loaded, s.bytes = e.Loaded, e.Bytes
	case cluster.RoundDone, cluster.Planned, cluster.TookOver, cluster.ShardMoved:
		s.blocked, s.pending, s.done, s.shards, s.bytes = "", nil, 0, 0, 0
	}
}

func (s *state) activity() string { return cmp.Or(s.stage.Activity, "starting") }

func (s *state) solving() bool { return s.stage.Tolerance > 0 && s.round.Round > 0 }

// line fits the state into width characters. The bar is the first thing to go.
func (s *state) line(elapsed time.Duration, width int) string {
	spinner := []rune("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏")
	head := fmt.Sprintf("%c %s  ", spinner[int(elapsed/redrawEvery)%len(spinner)], display.Duration(elapsed))
	if s.blocked != "" {
		return display.Clip(head+s.blocked, width)
	}
	text := strings.Join(s.phrases(), ", ")
	if share, known := s.share(); known && utf8.RuneCountInString(head+text)+barWidth+2 <= width {
		filled := int(barWidth * min(max(share, 0), 1))
		head += strings.Repeat("█", filled) + strings.Repeat("░", barWidth-filled) + "  "
	}
	return display.Clip(head+text, width)
}

func (s *state) phrases() []string {
	phrases := []string{s.activity()}
	if s.stage.Point > 0 {
		phrases[0] = fmt.Sprintf("penalty %d/%d", s.stage.Point, s.stage.Points)
	}
	if s.stage.Fold > 0 {
		phrases = slices.Insert(phrases, 0, fmt.Sprintf("fold %d/%d", s.stage.Fold, s.stage.Folds))
	}
	switch {
	case s.solving():
		phrases = append(phrases, fmt.Sprint("round ", s.round.Round), "gap "+display.Number(s.round.Gap, 2))
	case s.stage.Rows > 0:
		phrases = append(phrases, display.Count(s.stage.Rows, "row"))
	case s.bytes > 0:
		phrases = append(phrases, fmt.Sprintf("%d%% of %s MB", 100*s.loaded/s.bytes, display.Integer(int(max(1, s.bytes/1e6)))))
	case s.shards > 0:
		phrases = append(phrases, fmt.Sprintf("%d/%d shards", s.done, s.shards))
	}
	if len(s.pending) > 0 {
		phrases = append(phrases, "waiting for "+display.And(s.pending, namedWorkers))
	}
	return phrases
}

// share is the finished part of the work in hand. A gap closes on a log scale.
func (s *state) share() (share float64, known bool) {
	switch stage := s.stage; {
	case stage.Point > 0:
		return float64(stage.Point-1) / float64(stage.Points), true
	case s.solving():
		return math.Log(s.round.Gap) / math.Log(stage.Tolerance), s.round.Gap >= 0
	case s.bytes > 0:
		return float64(s.loaded) / float64(s.bytes), true
	}
	return float64(s.done) / float64(s.shards), s.shards > 0
}

// fields is the state as the keys and values of a log line.
func (s *state) fields(elapsed time.Duration) []any {
	fields := []any{"stage", s.activity(), "elapsed", elapsed.Round(time.Second).String()}
	if s.stage.Fold > 0 {
		fields = append(fields, "fold", s.stage.Fold, "folds", s.stage.Folds)
	}
	if s.stage.Point > 0 {
		fields = append(fields, "point", s.stage.Point, "points", s.stage.Points)
	}
	if s.stage.Rows > 0 {
		fields = append(fields, "rows", s.stage.Rows)
	}
	if s.bytes > 0 {
		fields = append(fields, "bytes_read", s.loaded, "bytes", s.bytes)
	}
	if s.solving() {
		fields = append(fields, "round", s.round.Round)
		if s.round.Gap < math.Inf(1) { // JSON has no infinity
			fields = append(fields, "gap", s.round.Gap)
		}
	}
	if len(s.pending) > 0 {
		fields = append(fields, "waiting_for", display.And(s.pending, namedWorkers))
	}
	return fields
}
