// Package play finds the recording of a session and plays it. A recording is a
// stranger's text, so a terminal gets only the part of it that draws on the screen.
package play

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/term"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
)

const (
	defaultMaxPause = 2 * time.Second
	// longestPause keeps the arithmetic on a damaged time in range.
	longestPause = 24 * time.Hour
)

// Options says what to play, and how.
type Options struct {
	// ID is a connection's id as it was typed. File takes its place if it is set.
	ID, File string
	Speed    float64
	MaxPause time.Duration // zero for no cap
	// Follow prints what there is at once, and goes on until the session ends.
	Follow    bool
	JSON, Raw bool
	Screen    Screen
}

// Screen describes where the output goes.
type Screen struct {
	Terminal bool
	// EightBit means that the locale names a character set other than UTF-8.
	EightBit bool
}

// ScreenOf examines an output and the locale. A locale that names no character set, as
// is usual under sudo, is taken for UTF-8.
func ScreenOf(output *os.File, getenv func(string) string) Screen {
	_, charset, _ := strings.Cut(strings.ToLower(cmp.Or(getenv("LC_ALL"), getenv("LC_CTYPE"), getenv("LANG"))), ".")
	isUTF8 := strings.HasPrefix(strings.ReplaceAll(charset, "-", ""), "utf8")
	return Screen{Terminal: term.IsTerminal(int(output.Fd())), EightBit: charset != "" && !isUTF8}
}

// DeclareFlags adds the command's own flags.
func (o *Options) DeclareFlags(flags *flag.FlagSet) {
	flags.StringVar(&o.File, "file", "", "play this `FILE`, in place of ID")
	flags.Float64Var(&o.Speed, "speed", 1, "play faster by this `FACTOR`")
	flags.DurationVar(&o.MaxPause, "max-pause", defaultMaxPause, "pause no longer than this `DURATION`; 0 for no cap")
	flags.BoolVar(&o.Follow, "follow", false, "print what there is, and then watch until the session ends")
	flags.BoolVar(&o.Raw, "raw", false, "print the output byte for byte, unfiltered; not to a terminal")
}

func (o *Options) check() error {
	switch {
	case !(o.Speed > 0) || math.IsInf(o.Speed, 0):
		return failure.Usagef("--speed must be a number above 0, such as 2 or 0.5")
	case o.MaxPause < 0:
		return failure.Usagef("--max-pause must not be negative")
	case o.Raw && o.JSON:
		return failure.Usagef("give either --raw or --json")
	case o.Raw && o.Screen.Terminal:
		return failure.Usagef("--raw would let the recording control your terminal; redirect it to a file")
	}
	return nil
}

// A sink presents a recording's events.
type sink interface {
	event(e event)
	// close writes what is still due.
	close()
}

// Run plays a recording to its end, or until ctx is done.
func Run(ctx context.Context, at site.Site, o Options, out *report.Printer) error {
	if err := o.check(); err != nil {
		return err
	}
	file, err := open(at, o)
	if err != nil {
		return err
	}
	defer file.Close()
	input := &tail{ctx: ctx, file: file}
	cast, err := readHeader(input)
	if err != nil {
		return fmt.Errorf("%s: %w", file.path, err)
	}
	buffered := bufio.NewWriter(out)
	input.flush = buffered.Flush
	if o.Follow {
		if input.growing, err = whileOpen(at, cast.header.connection(), out); err != nil {
			return err
		}
	}
	to := o.sink(cast.header, buffered, out)
	err = o.copyEvents(ctx, cast, to, buffered.Flush)
	to.close()
	err = cmp.Or(err, buffered.Flush())
	if cast.damaged > 0 {
		out.Warnf("skipped %s of %s", report.Count(cast.damaged, "damaged line"), file.path)
	}
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted before the end of the recording")
	}
	return err
}

func (o *Options) sink(h header, w *bufio.Writer, out *report.Printer) sink {
	switch {
	case o.JSON:
		return newJSONSink(w, h)
	case o.Raw:
		return rawSink{w}
	case o.Screen.Terminal && o.Screen.EightBit: // There, the last byte of a letter such as Û is a C1 control.
		out.Notef("%s", strings.Trim(strconv.QuoteToASCII(h.summary()), `"`))
	case o.Screen.Terminal:
		out.Notef("%s", h.summary())
	}
	return &filter{out: w, screen: o.Screen}
}

// copyEvents keeps the recording's pace on a terminal, and waits for nothing anywhere else.
func (o *Options) copyEvents(ctx context.Context, from *cast, to sink, flush func() error) error {
	paced := o.Screen.Terminal && !o.JSON && !o.Follow
	// Each event is due at a time of its own, so that the errors of short sleeps do not add up.
	due, last := time.Now(), 0.0
	for {
		e, err := from.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil && paced {
			due, last = due.Add(o.pause(e.seconds-last)), e.seconds
			err = cmp.Or(flush(), sleep(ctx, time.Until(due)))
		}
		if err != nil {
			return err
		}
		to.event(e)
	}
}

func (o *Options) pause(seconds float64) time.Duration {
	limit := min(cmp.Or(o.MaxPause, longestPause), longestPause)
	return time.Duration(min(max(seconds/o.Speed, 0), limit.Seconds()) * float64(time.Second))
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}
