//go:build cgo && unix && !linux

package main

import "errors"

// serveStored refuses a stored PIN, which only the server has.
func (s *session) serveStored() error {
	return s.answer(errors.New("the server's PIN can be used only on Linux"))
}
