package main

import (
	"bytes"
	"fmt"
	"io"
	"time"
)

const (
	// patience ends a session that has stopped answering.
	patience = 2 * time.Minute

	// tailSize is how much of the latest output is searched for a marker.
	tailSize = 256

	keysPerRound = 100
)

// readBuffer is shared, since one session is read at a time.
var readBuffer = make([]byte, 256<<10)

// A session is a shell on any server.
type session struct {
	io.ReadWriteCloser
	server string
}

// login returns a session once its prompt has arrived.
func (s server) login() (session, error) {
	conn, err := s.connect()
	if err != nil {
		return session{}, fmt.Errorf("%s: %w", s.name, err)
	}
	opened := session{conn, s.name}
	_, err = opened.await(prompt)
	return opened, err
}

// loginAll opens count sessions on each server, in that order.
func loginAll(count int, servers ...server) ([]session, error) {
	var sessions []session
	for _, s := range servers {
		for range count {
			opened, err := s.login()
			if err != nil {
				return nil, err
			}
			sessions = append(sessions, opened)
		}
	}
	return sessions, nil
}

// logoutAll has each shell exit, which every server treats as an ordinary end.
func logoutAll(sessions ...session) error {
	for _, s := range sessions {
		if _, err := s.run("exit", "logout"); err != nil {
			return err
		}
		s.Close()
	}
	return awaitNoSessions()
}

// await reads until the marker has arrived, and returns the number of bytes.
func (s session) await(marker string) (total int, err error) {
	defer s.watchdog().Stop()
	var tail []byte
	for !bytes.Contains(tail, []byte(marker)) {
		n, err := s.Read(readBuffer)
		if n == 0 && err != nil {
			return total, fmt.Errorf("%s: waiting for %q after %q: %w", s.server, marker, tail, err)
		}
		total += n
		tail = append(tail[max(0, len(tail)-tailSize):], readBuffer[max(0, n-tailSize):n]...)
	}
	return total, nil
}

func (s session) watchdog() *time.Timer {
	return time.AfterFunc(patience, func() { s.Close() })
}

func (s session) run(command, marker string) (int, error) {
	if _, err := io.WriteString(s, command+"\r"); err != nil {
		return 0, fmt.Errorf("%s: %w", s.server, err)
	}
	return s.await(marker)
}

// startCat has cat send every key back at once, until stopCat.
func (s session) startCat() error {
	_, err := s.run(`stty -icanon -echo; printf 'rea''dy'; cat`, "ready")
	return err
}

func (s session) stopCat() error {
	if _, err := s.Write([]byte{0x03}); err != nil {
		return err
	}
	_, err := s.await(prompt)
	return err
}

// typeKeys returns the time of each key's echo, in microseconds.
func (s session) typeKeys(gap time.Duration) (samples, error) {
	defer s.watchdog().Stop()
	var times samples
	key, echo := []byte{'x'}, []byte{0}
	for range keysPerRound {
		time.Sleep(gap)
		began := time.Now()
		if _, err := s.Write(key); err != nil {
			return nil, fmt.Errorf("%s: %w", s.server, err)
		}
		if _, err := io.ReadFull(s, echo); err != nil {
			return nil, fmt.Errorf("%s: %w", s.server, err)
		}
		times = append(times, since(began, time.Microsecond))
		if echo[0] != key[0] {
			return nil, fmt.Errorf("%s: sent %q and got %q", s.server, key, echo)
		}
	}
	return times, nil
}

func since(began time.Time, unit time.Duration) float64 {
	return float64(time.Since(began)) / float64(unit)
}
