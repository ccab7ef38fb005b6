// Package usage marks the errors that the user's input caused, as opposed to failures
// while running. The binaries exit with code 2 on them, and nothing retries them.
//
// Messages name settings as flags. The Go API rewords them with [ForCaller].
package usage

import (
	"errors"
	"fmt"
)

// ErrInput matches every error made by [Errorf].
var ErrInput = errors.New("bad input")

type inputError struct{ error }

func (e inputError) Unwrap() error      { return e.error }
func (inputError) Is(target error) bool { return target == ErrInput }

// Errorf formats an error about bad input. It should name the cause and the remedy.
func Errorf(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// Is reports whether bad input caused err.
func Is(err error) bool { return errors.Is(err, ErrInput) }
