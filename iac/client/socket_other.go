//go:build !unix && !windows

package client

import (
	"errors"
	"syscall"
)

// resets are the errors of a connection that the server has broken off.
var resets = []error{syscall.ECONNRESET, syscall.EPIPE}

// setInlineUrgent has no effect here, so a Synch over plain TCP may garble a byte.
func setInlineUrgent(uintptr) error { return errors.ErrUnsupported }
