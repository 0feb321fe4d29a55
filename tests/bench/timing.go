package main

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"
)

// interleave takes samples from count subjects in turn. The first round warms
// caches and is dropped.
func interleave(rounds, count int, take func(subject int) (samples, error)) ([]samples, error) {
	results := make([]samples, count)
	for round := range rounds + 1 {
		for i := range count {
			subject := (round + i) % count
			runtime.GC() // now, and not in the middle of a sample
			taken, err := take(subject)
			if err != nil {
				return nil, err
			}
			if round > 0 {
				results[subject] = append(results[subject], taken...)
			}
		}
	}
	return results, nil
}

// timeLogin returns the milliseconds to the prompt, and logs out again.
func timeLogin(s server) (samples, error) {
	began := time.Now()
	opened, err := s.login()
	if err != nil {
		return nil, err
	}
	return samples{since(began, time.Millisecond)}, logoutAll(opened)
}

func (b *bench) prompt() error {
	servers := slices.Concat(b.servers[:1], []server{b.underInetd}, b.servers[1:], []server{b.underUnit, b.noServer})
	results, err := interleave(b.rounds, len(servers), func(i int) (samples, error) { return timeLogin(servers[i]) })
	if err != nil {
		return err
	}
	printComparison(fmt.Sprintf("Connect to prompt, ms (%d logins each)", b.rounds), servers, results, 2)
	return nil
}

func (b *bench) echo() error {
	servers := append(slices.Clone(b.servers), b.noServer)
	sessions, err := loginAll(1, servers...)
	if err != nil {
		return err
	}
	if err := each(sessions, session.startCat); err != nil {
		return err
	}
	results, err := interleave(b.rounds, len(servers), func(i int) (samples, error) { return sessions[i].typeKeys(b.keyGap) })
	if err != nil {
		return err
	}
	printComparison(fmt.Sprintf("Keystroke echo, µs (%d keys each, %v apart)", len(results[0]), b.keyGap), servers, results, 1)
	if err := each(sessions, session.stopCat); err != nil {
		return err
	}
	return logoutAll(sessions...)
}

func each(sessions []session, do func(session) error) error {
	for _, s := range sessions {
		if err := do(s); err != nil {
			return err
		}
	}
	return nil
}

const (
	bulkPath  = "/tmp/bulk.txt"
	bulkSize  = 50_000_000
	lineWidth = 76

	// bulkOverhead bounds the echo of the command and the next prompt.
	bulkOverhead = 200
)

// writeBulk returns how many bytes a pty makes of the file, CRs included.
func writeBulk() (int, error) {
	var text []byte
	lines := 0
	for noise := make([]byte, lineWidth/4*3); len(text) < bulkSize; lines++ {
		_, _ = rand.Read(noise)
		text = append(base64.StdEncoding.AppendEncode(text, noise), '\n')
	}
	return len(text) + lines, os.WriteFile(bulkPath, text, 0o644)
}

func (b *bench) bulk() error {
	want, err := writeBulk()
	if err != nil {
		return err
	}
	servers := append(slices.Clone(b.servers), b.noServer)
	sessions, err := loginAll(1, servers...)
	if err != nil {
		return err
	}
	results, err := interleave(b.bulkRounds, len(servers), func(i int) (samples, error) {
		began := time.Now()
		got, err := sessions[i].run("cat "+bulkPath, prompt)
		if err == nil && (got < want || got > want+bulkOverhead) {
			err = fmt.Errorf("%s: got %d bytes of %d", servers[i].name, got, want)
		}
		return samples{bulkSize / since(began, time.Microsecond)}, err
	})
	if err != nil {
		return err
	}
	printComparison(fmt.Sprintf("Bulk output, MB/s (%d times 50 MB each)", b.bulkRounds), servers, results, 1)
	return logoutAll(sessions...)
}
