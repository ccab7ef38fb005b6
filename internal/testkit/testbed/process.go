package testbed

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster"
)

// Process is a running program. It is killed when the test ends.
type Process struct {
	t              testing.TB
	cmd            *exec.Cmd
	stdout, stderr transcript
	exited         chan struct{}
}

// Entry is a line of a JSON log.
type Entry struct {
	Message cluster.EventKind `json:"@message"`
	Time    time.Time         `json:"@timestamp"`
	Round   int
	Worker  string
	From    string
	Detail  string
}

// Run starts a program with none of the caller's KEDGE_* variables, and with the given ones.
func Run(t testing.TB, variables []string, program string, args ...string) *Process {
	t.Helper()
	p := &Process{t: t, cmd: exec.Command(program, args...), exited: make(chan struct{})}
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "KEDGE_") })
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = slices.Concat(inherited, variables), &p.stdout, &p.stderr
	Must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // the exit code tells
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("%s\n%s", p.cmd, p.stderr.digest())
		}
	})
	return p
}

// ID is the system's number for the process.
func (p *Process) ID() int { return p.cmd.Process.Pid }

// Kill ends the process without warning.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.exited
}

// Signal sends a signal to a process that must still be running.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	Must(p.t, p.cmd.Process.Signal(signal))
}

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Exits waits for the process to end, and fails the test at any other exit code.
func (p *Process) Exits(code int) {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Fatalf("%s did not exit", p.cmd.Path)
	}
	if got := p.cmd.ProcessState.ExitCode(); got != code {
		p.t.Fatalf("%s exited with %d, not %d", p.cmd.Path, got, code)
	}
}

// Stdout is what the process has printed so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr is what the process has logged so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Logged returns the log's entries with a message, oldest first.
func (p *Process) Logged(message cluster.EventKind) []Entry {
	p.stderr.mu.Lock()
	defer p.stderr.mu.Unlock()
	return slices.Clone(p.stderr.entries[message])
}

// Await waits until the process has logged a message so many times, and returns the last.
func (p *Process) Await(message cluster.EventKind, times int) Entry {
	p.t.Helper()
	Await(p.t, "the log to say: "+string(message), func() bool { return !p.Running() || len(p.Logged(message)) >= times })
	entries := p.Logged(message)
	if len(entries) < times {
		p.t.Fatalf("%s exited after logging %q %d times, not %d", p.cmd.Path, message, len(entries), times)
	}
	return entries[times-1]
}

// transcript is an output stream, with the lines that are JSON indexed by their message.
type transcript struct {
	mu      sync.Mutex
	text    []byte
	parsed  int
	entries map[cluster.EventKind][]Entry
}

func (s *transcript) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.entries == nil {
		s.entries = map[cluster.EventKind][]Entry{}
	}
	s.text = append(s.text, data...)
	for line := range bytes.Lines(s.text[s.parsed : bytes.LastIndexByte(s.text, '\n')+1]) {
		s.parsed += len(line)
		var entry Entry
		if json.Unmarshal(line, &entry) == nil {
			s.entries[entry.Message] = append(s.entries[entry.Message], entry)
		}
	}
	return len(data), nil
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return string(s.text)
}

// digest is the end of the transcript, without the lines that every round adds.
func (s *transcript) digest() string {
	lines := slices.DeleteFunc(strings.Split(s.String(), "\n"), func(line string) bool {
		return strings.Contains(line, `"@level":"trace"`) || strings.Contains(line, `"@message":"round"`)
	})
	return strings.Join(lines[max(len(lines)-40, 0):], "\n")
}
