//go:build !unix

package client

import "net"

// inlineUrgent has no effect here, so a Synch over plain TCP may garble a byte.
func inlineUrgent(net.Conn) {}
