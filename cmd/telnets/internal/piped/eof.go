package piped

import (
	"bytes"
	"context"
	"regexp"
	"time"

	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac"
)

const (
	// An end of file follows a silence of eofPause and eofRoundTrips, which
	// outlasts a retransmission. The pause doubles up to maxEOFPause.
	eofPause      = 250 * time.Millisecond
	eofRoundTrips = 4
	maxEOFPause   = 5 * time.Second
	// maxRespawns is how many new prompts, with nothing left to run, show that
	// the server will never close.
	maxRespawns = 3

	ctrlD, ctrlU = 0x04, 0x15
)

// strayEOF matches a prompt with early ends of file behind it. One that waits in
// a terminal while that turns raw is read as a NUL, which BusyBox's shell puts
// in its line; it then ignores every later one, because the line is not empty.
var strayEOF = regexp.MustCompile(`([$#>] )(?:\x1b\[6n)?\?+$`)

func endsInPrompt(output []byte) bool {
	return prompt.AtEnd(strayEOF.ReplaceAll(output, []byte("$1"))).Kind != prompt.None
}

// respawnWatch tells a console that starts a new shell after each end of file
// from a shell that is still working through typed-ahead lines, whose prompts
// look the same. The first can show more prompts than there were lines, and
// answers each end of file at once, however long we wait before typing it.
type respawnWatch struct {
	lines   int // of the input
	prompts int // those that followed an end of file
	streak  int // how many of them in a row began as its answer
}

// pausedAt notes a pause after output, and reports whether to give up.
func (w *respawnWatch) pausedAt(output []byte, answered bool) bool {
	if !endsInPrompt(output) || bytes.IndexByte(output, '\n') < 0 {
		return false
	}
	w.prompts++
	w.streak++
	if !answered {
		w.streak = 0
	}
	return w.prompts >= w.lines+maxRespawns || w.streak > maxRespawns
}

// signalEOF types end of file until the server closes, or until it returns true
// for one that never will. Closing our side would hang up on a command that is
// still running. One is not enough: a command may consume it, and a terminal
// loses it if it switches between canonical and raw mode first, as a shell does
// around each command. So every pause in the output, which may be a new prompt,
// gets another.
//
// None is typed while output may be on its way. If the server has already
// closed, its kernel would answer with a reset and discard that output.
//
// Output that stops short of a prompt is given longer each time. Otherwise a
// shell that is slow to respawn would always find an end of file waiting, and
// exit before a pause could show its prompt.
func (p *pipe) signalEOF(ctx context.Context, shortest time.Duration, lines int) (respawns bool) {
	var (
		watch    = respawnWatch{lines: lines}
		typedAt  time.Time // zero once output has followed
		answered bool      // output came straight after an end of file, since the last prompt
		key      bool      // the latest end of file was the key
		keyWorks bool
		patience = shortest // for a prompt to follow other output
	)
	for pause, typed := shortest, 0; ; {
		select {
		case <-ctx.Done():
			return false
		case <-p.heard:
			if time.Since(typedAt) < shortest {
				answered, keyWorks = true, keyWorks || key
			}
			typedAt = time.Time{}
			// A changing pause keeps a periodic command from passing for an answer.
			pause = shortest * time.Duration(1+3*watch.streak)
			continue
		case <-time.After(pause):
		}
		if p.printing.Load() || len(p.heard) > 0 {
			continue
		}
		if typed > 0 && typedAt.IsZero() && !endsInPrompt(p.recent()) {
			if pause < patience {
				pause = patience
				continue
			}
			patience = min(2*patience, maxEOFPause)
		}
		prompts := watch.prompts
		if typed > 0 && watch.pausedAt(p.recent(), answered) {
			return true
		}
		if typed == 0 || watch.prompts > prompts {
			answered = false
			p.forgetLines()
		}
		typed++
		key = keyWorks || typed%3 == 0 // BusyBox and ser2net ignore the command
		p.typeEOF(key)
		typedAt, pause = time.Now(), min(2*pause, maxEOFPause)
	}
}

func (p *pipe) typeEOF(key bool) {
	p.typedEOF.Store(true)
	switch {
	case strayEOF.Match(p.recent()):
		_, _ = p.conn.WriteRaw([]byte{ctrlU, ctrlD})
	case key:
		_, _ = p.conn.WriteRaw([]byte{ctrlD})
	default:
		_ = p.conn.SendCommand(iac.EOF)
	}
}
