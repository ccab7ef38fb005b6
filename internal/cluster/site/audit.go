package site

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

const auditFormat = 1

// AuditLog is a file with a line of JSON for each job.
//
// A line is on disk before its job is sent anything, and is replaced as the job goes on. So a
// worker that is killed leaves a line that says "unfinished". In a file that can only be appended
// to, later lines of the same id follow it instead.
type AuditLog struct {
	path   string
	logger hclog.Logger
	mu     sync.Mutex
}

// auditLine is a record as the log has it.
type auditLine struct {
	Format      int             `json:"format"`
	ID          string          `json:"id"`
	Time        time.Time       `json:"time"`
	Ended       time.Time       `json:"ended,omitzero"`
	Outcome     string          `json:"outcome"`
	Reason      string          `json:"reason,omitempty"`
	Coordinator cluster.Address `json:"coordinator"`
	Job         string          `json:"job"`
	Kind        string          `json:"kind"`
	Masked      bool            `json:"masked"`
	Files       []string        `json:"files"`
	Columns     []string        `json:"columns"`
	Model       json.RawMessage `json:"model"`
	Rounds      int             `json:"rounds"`
	BytesSent   int64           `json:"bytes_sent"`
}

// written is a line, and where in the file it was put.
type written struct {
	text   []byte
	offset int64
}

// OpenAuditLog checks that the log can be opened. Each write opens it anew, so it may be rotated.
func OpenAuditLog(path string, logger hclog.Logger) (*AuditLog, error) {
	l := &AuditLog{path: path, logger: logger}
	file, err := l.openToAppend()
	if err != nil {
		return nil, usage.Errorf("cannot write the audit log: %w; give --audit a file that the worker may write", err)
	}
	return l, file.Close()
}

func (l *AuditLog) openToAppend() (*os.File, error) {
	return os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, private)
}

// Begin is a [cluster.Audit].
func (l *AuditLog) Begin() func(cluster.Record) error {
	var line auditLine
	var last written
	return func(r cluster.Record) error {
		now := time.Now().UTC().Truncate(time.Millisecond)
		if line.ID == "" {
			line = auditLine{Format: auditFormat, ID: rand.Text(), Time: now}
		}
		line.describe(r, now)
		text, err := json.Marshal(line)
		if err == nil {
			err = l.replace(&last, append(text, '\n'))
		}
		if err != nil {
			l.logger.Error("cannot write the audit log", "job", r.Job, "error", err)
		}
		return err
	}
}

func (line *auditLine) describe(r cluster.Record, now time.Time) {
	line.Coordinator, line.Job, line.Kind, line.Masked = r.Coordinator, r.Job, r.Service, r.Masked
	line.Files, line.Columns, line.Model = append([]string{}, r.Files...), append([]string{}, r.Columns...), withoutDefaults(r.Model)
	line.Rounds, line.BytesSent = r.Rounds, r.Sent
	if r.Ended != "" {
		line.Ended = now
	}
	switch {
	case usage.Is(r.Failure):
		line.Outcome, line.Reason = "refused", r.Failure.Error()
	case r.Failure != nil:
		line.Outcome, line.Reason = "failed", r.Failure.Error()
	case r.Ended == "":
		line.Outcome = "unfinished"
	case r.Rounds == 0:
		line.Outcome, line.Reason = "listed", r.Ended
	default:
		line.Outcome, line.Reason = "served", r.Ended
	}
}

// withoutDefaults leaves out the settings that are zero. It returns nil for what is not JSON.
func withoutDefaults(value json.RawMessage) json.RawMessage {
	var fields map[string]json.RawMessage
	if !json.Valid(value) {
		return nil
	} else if json.Unmarshal(value, &fields) != nil {
		return value
	}
	for name, field := range fields {
		if fields[name] = withoutDefaults(field); slices.Contains([]string{"null", "false", "0", `""`, "[]", "{}"}, string(fields[name])) {
			delete(fields, name)
		}
	}
	lean, _ := json.Marshal(fields) // it was JSON before
	return lean
}

// replace puts a line in the place of the last one if there is room. Otherwise it appends it,
// and only then turns the last one into spaces, which JSON skips.
func (l *AuditLog) replace(last *written, text []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	old := *last
	file, size := l.openAt(old)
	if file == nil {
		return l.appendLine(last, text)
	}
	defer file.Close()
	over := bytes.Repeat([]byte(" "), len(old.text))
	switch {
	case len(text) <= len(old.text):
		copy(over[len(over)-len(text):], text)
		last.text = over
	case old.offset+int64(len(old.text)) == size:
		// Growing the file first leaves the old line whole if the disk is full.
		if _, err := file.WriteAt(bytes.Repeat([]byte(" "), len(text)-len(old.text)), size); err != nil {
			return errors.Join(err, file.Truncate(size))
		}
		over, last.text = text, text
	default:
		if err := l.appendLine(last, text); err != nil {
			return err
		}
	}
	_, err := file.WriteAt(over, old.offset)
	return errors.Join(err, file.Sync())
}

// openAt opens the log for rewriting, if that is allowed and the line is still where it was put.
func (l *AuditLog) openAt(line written) (_ *os.File, size int64) {
	if line.text == nil {
		return nil, 0
	}
	file, err := os.OpenFile(l.path, os.O_RDWR, 0)
	if err != nil {
		return nil, 0
	}
	found := make([]byte, len(line.text))
	_, _ = file.ReadAt(found, line.offset) // what is not read does not match
	if size, err = file.Seek(0, io.SeekEnd); err != nil || !bytes.Equal(found, line.text) {
		_ = file.Close() // nothing was written
		return nil, 0
	}
	return file, size
}

func (l *AuditLog) appendLine(last *written, text []byte) error {
	file, err := l.openToAppend()
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	switch {
	case !info.Mode().IsRegular():
		return err
	case err != nil: // half a line would spoil the next
		return errors.Join(err, os.Truncate(l.path, info.Size()))
	}
	*last = written{text, info.Size()}
	return file.Sync()
}
