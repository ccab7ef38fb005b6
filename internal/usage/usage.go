// Package usage marks the errors that the user's input caused, as opposed to failures
// while running. The binaries exit with code 2 on them, and nothing retries them.
package usage

import (
	"errors"
	"fmt"
)

type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// Errorf formats an error about bad input. It should name the cause and the remedy.
func Errorf(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// Is reports whether bad input caused err.
func Is(err error) bool {
	var marked inputError
	return errors.As(err, &marked)
}
