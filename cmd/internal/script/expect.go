package script

import (
	"bytes"
	"errors"
	"regexp"
	"regexp/syntax"
	"slices"
	"sort"
	"time"

	"telnetsd/cmd/internal/plaintext"
	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac/client"
)

// pattern is the value of --expect.
type pattern struct {
	*regexp.Regexp
	// firm matches where the pattern does whatever comes next, and its first group
	// is the pattern's match. "#$" is never firm, since any further byte undoes it.
	firm *regexp.Regexp
}

func compile(text string) (p pattern, err error) {
	if p.Regexp, err = regexp.Compile(text); err != nil {
		return p, err
	}
	tree, err := syntax.Parse(text, syntax.Perl)
	if err != nil {
		return p, err
	}
	firm := "(" + tree.String() + ")"
	if looksAhead(tree) {
		firm += "(?s:.)"
	}
	p.firm, err = regexp.Compile(firm)
	return p, err
}

// looksAhead reports whether a match can depend on the byte behind it.
func looksAhead(tree *syntax.Regexp) bool {
	ahead := []syntax.Op{syntax.OpEndText, syntax.OpEndLine, syntax.OpWordBoundary, syntax.OpNoWordBoundary}
	return slices.Contains(ahead, tree.Op) || slices.ContainsFunc(tree.Sub, looksAhead)
}

// inLines returns the end of a firm match in the fewest finished lines that hold
// one, which is what a reader would find who got one line at a time.
func (p pattern) inLines(text []byte) (end int, found bool) {
	lines := func(n int) []byte { return text[:bytes.LastIndexByte(text[:n], '\n')+1] }
	if !p.firm.Match(lines(len(text))) {
		return 0, false
	}
	n := sort.Search(len(text), func(n int) bool { return p.firm.Match(lines(n)) })
	return p.firm.FindSubmatchIndex(lines(n))[3], true
}

// candidate is a match that counts only if the output stops where it is now.
type candidate struct {
	end    int           // in shown
	line   prompt.Line   // where the output would have stopped
	pause  time.Duration // the silence that confirms it
	firm   bool          // it is in the unfinished line, and no further output can undo it
	buried bool          // log messages have followed it
}

// awaitPattern reads until the pattern matches, and uses up the output to that point.
func (r *runner) awaitPattern(p pattern) error {
	r.awaited = p.Regexp
	r.take(nil) // A pager's prompt that is already here may be what the pattern asks for.
	for {
		end, err := r.awaitMatch(p)
		if err != nil {
			return err
		}
		used := bytes.Clone(r.shown[r.matched:end])
		r.matched = end
		if len(used) == 0 || !r.passingPrompt(p, used) {
			return nil
		}
	}
}

// awaitMatch returns where in shown the next match ends.
func (r *runner) awaitMatch(p pattern) (int, error) {
	var (
		err       error // of the latest read
		firmSince time.Time
		buried    stopwatch
	)
	for {
		if end, found := p.inLines(r.shown[r.matched:]); found {
			return r.matched + end, nil
		}
		c, found := r.findCandidate(p)
		if !c.firm || firmSince.IsZero() {
			firmSince = r.clock.Now()
		}
		switch {
		case err != nil && !errors.Is(err, ErrSilence):
			if found && r.standsAtEnd(c, err) {
				return c.end, nil
			}
			return 0, err
		case !found:
			_, err = r.listen(r.Timeout)
		case err != nil && (r.quiet() >= c.pause || !r.heard),
			c.firm && r.since(firmSince) >= max(c.pause, 2*holdPause) && r.page == nil, // Dots may never pause.
			c.buried && buried.age(r.stream, c.end) >= c.pause:
			return c.end, nil
		default:
			_, err = r.awaitSilence(c.pause)
		}
	}
}

// findCandidate looks for a match that the finished lines do not hold by themselves.
func (r *runner) findCandidate(p pattern) (candidate, bool) {
	if at := p.FindIndex(r.shown[r.matched:]); at != nil {
		c := candidate{end: r.matched + at[1], line: prompt.LastLine(bytes.TrimRight(r.shown, "\r\n"))}
		if c.pause = r.pauseAfter(c.line); p.firm.Match(r.shown[r.matched:]) {
			if c.firm = true; !r.halfPage(c.line) {
				c.pause = min(c.pause, holdPause)
			}
		}
		return c, c.firm || !r.wipe.Due
	}
	// What follows a prompt without being part of the output must not hide it from
	// the pattern: log messages, then escape sequences, then spaces.
	text := prompt.TrimLogs(r.shown)
	c := candidate{line: prompt.LastLine(text), buried: len(text) < len(r.shown)}
	if r.wipe.Due || !c.line.Waits() && !r.prompts.Met(c.line) || c.buried && r.likelyOutput(c.line) {
		return candidate{}, false
	}
	if c.pause = r.pauseAfter(c.line); c.buried {
		c.pause = max(c.pause, promptPause)
	}
	start := max(0, len(text)-prompt.MaxBytes)
	visible, ends := plaintext.Visible(text[start:])
	for _, length := range []int{len(visible) + 1, len(visible), len(bytes.TrimRight([]byte(visible), " "))} {
		end := len(text)
		if 0 < length && length <= len(ends) {
			end = start + ends[length-1]
		}
		if end <= r.matched || end == len(r.shown) {
			continue
		}
		if at := p.FindIndex(r.shown[r.matched:end]); at != nil {
			c.end = r.matched + at[1]
			return c, true
		}
	}
	return candidate{}, false
}

// likelyOutput reports whether the line is one such as a lone "#", in the output
// of a shell whose prompt is different.
func (r *runner) likelyOutput(line prompt.Line) bool { return r.prompts.Doubts(line) && !line.Named() }

// standsAtEnd reports whether a candidate counts although reading has ended with err.
func (r *runner) standsAtEnd(c candidate, err error) bool {
	return c.firm || r.closedInOrder(err) && !r.likelyOutput(c.line) ||
		errors.Is(err, client.ErrRemoteClosed) && r.prompts.Knows(c.line)
}
