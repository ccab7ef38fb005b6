package cluster

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/kedge/kedge/internal/usage"
)

// failure is a worker's error on its way to the coordinator.
type failure struct {
	Text    string
	Usage   bool // bad input, which every replica would refuse too
	Changed bool // the worker no longer has the data that it listed
}

func failureOf(err error) *failure {
	const longest = 4096
	text := err.Error()
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return &failure{Text: text, Usage: usage.Is(err)}
}

// err rebuilds the error, after a prefix that says where it happened.
func (f *failure) err(prefix string) error {
	if f.Usage {
		return usage.Errorf("%s%s", prefix, f.Text)
	}
	return errors.New(prefix + f.Text)
}

// panicError keeps the stack for the worker's own log.
type panicError struct{ value, stack string }

func (p panicError) Error() string { return "panic: " + p.value }

// guard turns a panic into an error, so that one job cannot take a worker from the others.
func guard[T any](f func() (T, error)) (result T, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = panicError{fmt.Sprint(p), string(debug.Stack())}
		}
	}()
	return f()
}

// withStack describes err for a log.
func withStack(err error) string {
	if p, ok := errors.AsType[panicError](err); ok {
		return p.Error() + "\n" + p.stack
	}
	return err.Error()
}
