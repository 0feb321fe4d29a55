package client

import (
	"context"
	"regexp"
)

// Match is what [Conn.Expect] found.
type Match struct {
	Index  int      // which of the patterns matched
	Before string   // the data ahead of the match
	Groups []string // the matched text, then that of each subexpression
}

// Expect waits until one of the patterns matches the unread data, and consumes
// the data up to the end of the match. The match that starts first wins; on a
// tie, the first pattern. In a pattern, $ is the end of what has arrived so far.
//
// On error nothing is consumed. The error is the context's, or an [Error]:
// [ErrRemoteClosed] when the server closed with no match.
func (c *Conn) Expect(ctx context.Context, patterns ...*regexp.Regexp) (Match, error) {
	var seen []byte
	for {
		// Searching a copy keeps a slow pattern from holding up the receiver.
		c.mu.Lock()
		seen = append(seen[:0], c.unread.data...)
		start, ended, changed := c.unread.start, c.ended, c.nextChange()
		c.mu.Unlock()

		if match, end, ok := search(seen, patterns); ok {
			c.consumeTo(start + int64(end))
			return match, nil
		}
		if ended != nil {
			return Match{}, ended
		}
		if c.opts.Lossless && len(seen) >= c.opts.MaxBytes {
			return Match{}, ErrBufferFull
		}
		if err := wait(ctx, changed); err != nil {
			return Match{}, err
		}
	}
}

func (c *Conn) consumeTo(position int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unread.discard(int(max(0, position-c.unread.start)))
	c.announceChange()
}

func search(data []byte, patterns []*regexp.Regexp) (match Match, end int, ok bool) {
	var best []int
	for i, pattern := range patterns {
		if at := pattern.FindSubmatchIndex(data); at != nil && (best == nil || at[0] < best[0]) {
			best, match.Index = at, i
		}
	}
	if best == nil {
		return Match{}, 0, false
	}
	match.Before = string(data[:best[0]])
	match.Groups = make([]string, len(best)/2)
	for i := range match.Groups {
		if from := best[2*i]; from >= 0 {
			match.Groups[i] = string(data[from:best[2*i+1]])
		}
	}
	return match, best[1], true
}
