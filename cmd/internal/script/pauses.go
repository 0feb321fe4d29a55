package script

import (
	"time"

	"telnetsd/cmd/internal/prompt"
)

// A device does not say when it waits for input, so silence has to. These are
// the silences, from the shortest to the longest.
const (
	// metPause is enough at a prompt that has a name in it and has been met.
	metPause = 10 * time.Millisecond
	// lullPause is enough at any other known prompt, unless the output trickles.
	lullPause = 50 * time.Millisecond
	// holdPause is when a pager's prompt is answered.
	holdPause = 150 * time.Millisecond
	// promptPause is when an unfinished line counts as a prompt.
	promptPause = 250 * time.Millisecond
	// longHoldPause is when output stops being held back on a mere suspicion.
	longHoldPause = time.Second
	// typeAheadPause is when a step types although no prompt has come. It is also
	// when a line counts as a prompt that is unlike the known ones, and when an
	// unfinished line is printed.
	typeAheadPause = 1500 * time.Millisecond
	// finalPause ends a script whose last step types.
	finalPause = 2 * time.Second
	// latePause replaces finalPause while the prompt has not come back.
	latePause = 8 * time.Second
	// firstPause replaces finalPause until the server has said something, since a
	// login can be slow to start.
	firstPause = 10 * time.Second
)

// busyPatience is how long output may go on before a step types ahead.
const busyPatience = 5 * time.Second

// knownPause is metPause, stretched to outlast the gaps of a slow line.
func (s *stream) knownPause() time.Duration { return min(metPause+3*s.gap, holdPause) }

// fitted shortens a long pause so that a few of them fit into the time limit.
func (r *runner) fitted(pause time.Duration) time.Duration { return min(pause, r.Timeout/4) }

// pauseAfter returns the silence after which the output counts as having stopped at the line.
func (r *runner) pauseAfter(line prompt.Line) time.Duration {
	switch {
	case r.prompts.Met(line) && line.Named():
		return r.knownPause()
	case r.prompts.Knows(line) && r.gap == 0:
		return lullPause
	case r.prompts.Doubts(line), r.halfPage(line):
		return max(promptPause, r.fitted(typeAheadPause))
	}
	return promptPause
}

// halfPage reports whether the line may be a pager's prompt that has stalled halfway.
func (r *runner) halfPage(line prompt.Line) bool {
	return r.page == nil && !r.prompts.Knows(line) && r.pager.MayBegin(line, r.awaited)
}

// printPause returns the silence after which the unfinished line is printed. Until
// then it may still become a pager's prompt, or outgrow a match of --fail-on. A
// line that has been growing for long is a progress display, and is kept up to date.
func (s *stream) printPause() time.Duration {
	if s.lastActive.Sub(s.heldSince) >= busyPatience && s.page == nil {
		return holdPause
	}
	return typeAheadPause
}

// A stopwatch times how long one place in the output has stood as a prompt. It
// takes the place of silence on a console that never stops logging.
type stopwatch struct {
	place   int
	started time.Time
}

// age returns how long ago the stopwatch was first shown this offset in shown.
func (w *stopwatch) age(s *stream, offset int) time.Duration {
	if place := s.offset + offset; w.place != place || w.started.IsZero() {
		w.place, w.started = place, s.clock.Now()
	}
	return s.since(w.started)
}
