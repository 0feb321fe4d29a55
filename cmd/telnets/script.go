package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

const (
	defaultScriptTimeout = 30 * time.Second
	// lookBack is how much output before the latest a match can span.
	lookBack = 16 << 10
	// finalPause is the silence that ends a script whose last step is a send.
	finalPause = 2 * time.Second
	// firstPause replaces it until the server has said something, since a login
	// can be slow to start.
	firstPause = 10 * time.Second
)

// step is one --expect, or else one --send.
type step struct {
	expect *regexp.Regexp
	send   string
}

// runner prints all output as it arrives, where [client.Conn.Expect] would
// hold it back until a match.
type runner struct {
	conn      *client.Conn
	timeout   time.Duration
	watch     remote.RefusalWatch
	unmatched []byte
	heard     bool
}

func script(c *command) error {
	opts := remote.Unattended(c.options)
	opts.ConnectTimeout = cmp.Or(c.timeout, defaultScriptTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), opts.ConnectTimeout)
	defer cancel()
	conn, _, err := remote.Dial(ctx, c.target, opts)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })() // unblocks a send

	r := runner{conn: conn, timeout: opts.ConnectTimeout}
	if c.login != "" {
		if err := r.login(ctx, c.login, c.password); err != nil {
			return err
		}
	}
	err = r.run(ctx, c.steps)
	return cmp.Or(r.watch.Err(), err)
}

func (r *runner) login(ctx context.Context, user, password string) error {
	dialogue, err := remote.Login(ctx, r.conn, user, password)
	r.unmatched, r.heard = []byte(dialogue.After), true
	_, unprinted := io.WriteString(os.Stdout, dialogue.Before+dialogue.After)
	return cmp.Or(remote.During("logging in", err), unprinted)
}

func (r *runner) run(ctx context.Context, steps []step) error {
	for _, s := range steps {
		if s.expect != nil {
			if err := r.expect(ctx, s.expect); err != nil {
				return remote.During(fmt.Sprintf("waiting for %#q", s.expect), err)
			}
		} else if _, err := r.conn.Write([]byte(s.send + "\r")); err != nil {
			// What the server last said explains the failure better.
			return remote.During("sending", cmp.Or(r.drain(ctx), err))
		}
	}
	if len(steps) > 0 && steps[len(steps)-1].expect != nil {
		return nil
	}
	return remote.During("reading the last output", r.drain(ctx))
}

func (r *runner) expect(ctx context.Context, pattern *regexp.Regexp) error {
	for {
		if at := pattern.FindIndex(r.unmatched); at != nil {
			r.unmatched = r.unmatched[at[1]:]
			return nil
		}
		if err := r.receive(ctx, r.timeout); err != nil {
			return err
		}
	}
}

// drain prints output until the server closes or pauses.
func (r *runner) drain(ctx context.Context) error {
	for {
		pause := finalPause
		if !r.heard {
			pause = firstPause
		}
		err := r.receive(ctx, pause)
		closed := errors.Is(err, client.ErrRemoteClosed) && r.conn.Stats().BytesReceived > 0
		if closed || errors.Is(err, remote.ErrSilence) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (r *runner) receive(ctx context.Context, patience time.Duration) error {
	data, err := remote.Listen(ctx, r.conn, patience)
	if err != nil {
		return err
	}
	r.heard = true
	r.unmatched = append(r.unmatched[max(0, len(r.unmatched)-lookBack):], data...)
	_, err = io.MultiWriter(&r.watch, os.Stdout).Write(data)
	return err
}
