// Package progress shows how a job is going: on a terminal as one line that is redrawn,
// and elsewhere as an occasional log line.
package progress

import (
	"io"
	"os"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/term"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/ui/display"
)

const redrawEvery = 100 * time.Millisecond

// Display follows one job. Its methods may be called from different goroutines.
type Display struct {
	log   hclog.Logger
	start time.Time
	stop  func()

	mutex sync.Mutex
	state state
	// terminal is nil when progress goes to the log. drawn is the width of its live line.
	terminal io.Writer
	drawn    int
}

// Start begins to show progress on standard error, until Stop. It draws a live line if
// that is allowed and there is a terminal, and otherwise logs at the interval, if that is positive.
func Start(log hclog.Logger, allowLive bool, logEvery time.Duration) *Display {
	d := &Display{log: log, start: time.Now()}
	show, interval := d.logProgress, logEvery
	if allowLive && terminalWidth() > 0 {
		d.terminal, show, interval = os.Stderr, d.redraw, redrawEvery
		d.log = hclog.New(&hclog.LoggerOptions{Output: aboveLine{d}, TimeFormat: time.TimeOnly, IndependentLevels: true})
	}
	done := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for ticks := time.Tick(interval); ; {
			select {
			case <-ticks:
				show()
			case <-done:
				return
			}
		}
	})
	d.stop = sync.OnceFunc(func() {
		close(done)
		showing.Wait()
	})
	return d
}

// terminalWidth is 0 unless standard error is a terminal that can redraw a line.
func terminalWidth() int {
	width, _, err := term.GetSize(int(os.Stderr.Fd()))
	if err != nil || os.Getenv("TERM") == "dumb" {
		return 0
	}
	return width
}

// IsTerminal reports whether a person is probably watching what is written to w.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Logger returns the logger to use meanwhile, which does not garble the live line.
func (d *Display) Logger() hclog.Logger { return d.log }

// Stop removes the live line. It may be called more than once.
func (d *Display) Stop() {
	d.stop()
	d.locked(func() { d.draw("") })
}

// ObserveEvent notes who or what the job is waiting for.
func (d *Display) ObserveEvent(e cluster.Event) { d.locked(func() { d.state.observe(e) }) }

// ObserveStage notes which part of its work the job has reached.
func (d *Display) ObserveStage(s Stage) { d.locked(func() { d.state.stage = s }) }

// ObserveRound notes a round of the solver.
func (d *Display) ObserveRound(p consensus.Progress) {
	d.locked(func() { d.state.round = p })
	if d.log.IsDebug() {
		d.log.Debug("round", "round", p.Round, "objective", display.Number(p.Objective, 12), "gap", display.Number(p.Gap, 2))
	}
}

func (d *Display) locked(do func()) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	do()
}

func (d *Display) logProgress() {
	var now state
	d.locked(func() { now = d.state })
	if now.blocked == "" { // the cluster logs those waits itself
		d.log.Info("progress", now.fields(time.Since(d.start))...)
	}
}

func (d *Display) redraw() {
	d.locked(func() { d.draw(d.state.line(time.Since(d.start), terminalWidth()-1)) })
}

// draw overwrites the live line with spaces rather than escape codes, which not every
// console understands.
func (d *Display) draw(line string) {
	width := utf8.RuneCountInString(line)
	if d.terminal == nil || width+d.drawn == 0 {
		return
	}
	_, _ = io.WriteString(d.terminal, "\r"+line+strings.Repeat(" ", max(d.drawn-width, 0))+"\r") // progress is dispensable
	d.drawn = width
}

// aboveLine writes log lines where the live line was, which then reappears below them.
type aboveLine struct{ display *Display }

func (a aboveLine) Write(text []byte) (n int, err error) {
	a.display.locked(func() {
		a.display.draw("")
		n, err = a.display.terminal.Write(text)
	})
	return n, err
}
