// Package failure holds the errors that decide how a command of telnetsctl ends:
// with a hint under the message, with the exit status of a usage mistake, or in silence.
package failure

import (
	"errors"
	"fmt"
)

// ErrReported fails a command whose output has already said why.
var ErrReported = errors.New("reported")

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks err as a mistake on the command line.
func Usage(err error) error {
	return usageError{err}
}

// Usagef returns a new mistake on the command line.
func Usagef(format string, args ...any) error {
	return Usage(fmt.Errorf(format, args...))
}

// IsUsage reports whether err is, or wraps, a mistake on the command line.
func IsUsage(err error) bool {
	_, is := errors.AsType[usageError](err)
	return is
}

type hintError struct {
	error
	hint string
}

func (e hintError) Unwrap() error { return e.error }

// WithHint adds a line that says what to do about err. The message stays as it is.
func WithHint(err error, format string, args ...any) error {
	return hintError{err, fmt.Sprintf(format, args...)}
}

// Hint returns the hint that was added to err last, or "".
func Hint(err error) string {
	hinted, _ := errors.AsType[hintError](err)
	return hinted.hint
}
