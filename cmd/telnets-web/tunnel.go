package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// acceptancePatience bounds how long the upgrade waits for a server to accept or refuse
// the client. A server that is silent for longer may be waiting for the client to speak.
const acceptancePatience = 3 * time.Second

// tunnel carries bytes unchanged, Telnet's own included. It connects before it upgrades, so that
// a failure is an HTTP error, and it says "connected" only when the server has accepted the client.
func (b *bridge) tunnel(w http.ResponseWriter, r request) error {
	opts := r.options()
	watched, answer := watchAcceptance(opts)
	stream, err := client.DialStream(r.Context(), r.target.Address(), watched)
	if err != nil {
		return remote.Diagnose(err, opts)
	}
	defer stream.Close()
	answer.dialed()
	output, firstRead := bufio.NewReader(stream), make(chan error, 1)
	go func() {
		_, err := output.Peek(1)
		answer.decide(streamError(err, opts))
		firstRead <- err
	}()
	select {
	case <-answer.decided:
		if answer.refusal != nil {
			return answer.refusal
		}
	case <-time.After(min(acceptancePatience, r.timeout)):
	case <-r.Context().Done():
		return context.Cause(r.Context())
	}

	s, ok := b.accept(w, r)
	if !ok {
		return nil
	}
	context.AfterFunc(s.ctx, func() { _ = stream.Close() })
	go s.copyTo(stream)
	if <-answer.decided; answer.accepted() {
		s.announce(event{Type: "telnet-connected", Host: r.target.Host, Port: r.target.Port})
	}
	if err = <-firstRead; err == nil {
		_, err = io.Copy(s, output)
	} else if errors.Is(err, io.EOF) && answer.accepted() {
		err = nil
	}
	s.finish(s.cause(streamError(err, opts)))
	return nil
}

// copyTo passes on the browser's messages. It goes on after a failed write,
// because the server's last output is still to be read.
func (s *socket) copyTo(stream io.Writer) {
	defer s.hangUp()
	for {
		_, data, err := s.read()
		if err != nil {
			return
		}
		_, _ = stream.Write(data)
	}
}

// streamError gives an error of a bare stream the class that a [client.Conn]
// would, from which [remote.Explain] can put it in words.
func streamError(err error, opts client.Options) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return remote.Diagnose(fmt.Errorf("%w: %w", client.ErrTLS, err), opts)
	}
	switch {
	case errors.Is(err, io.EOF):
		return client.ErrRemoteClosed
	case errors.Is(err, io.ErrUnexpectedEOF), remote.IsReset(err):
		return fmt.Errorf("%w: %w", client.ErrRemoteClosed, err)
	}
	return err
}
