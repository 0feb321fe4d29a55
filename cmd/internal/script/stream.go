package script

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/clean"
	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac"
)

const (
	// lookBack is how much output before the latest a match can span.
	lookBack = 16 << 10
	// maxBehindPage is how much output is held back behind a pager's prompt.
	maxBehindPage = 2 << 10
)

// stream is the server as the steps see it. Its output arrives in UTF-8, without
// the pager and the echo of secrets, and is printed as it is read.
type stream struct {
	link       Link
	clock      Clock
	charset    charset.Charset
	decoder    *charset.Decoder
	redactor   clean.Redactor
	wipe       clean.Wipe
	transcript *transcript

	pager     prompt.Pager
	awaited   *regexp.Regexp // the pattern of the latest --expect since the last typing
	page      *prompt.Page   // the pager's prompt in held, if it has one
	pageSince time.Time
	pages     int         // how many have been answered
	lastPage  prompt.Page // the latest of them
	unpaged   bool        // the connection ended at a pager's prompt

	// held is the end of the output, from the start of the unfinished line or of
	// the line of a pager's prompt. Such a prompt cannot be taken back once printed.
	held           []byte
	printed, given int       // how much of held has been printed, and added to shown
	heldSince      time.Time // when the first byte of held came

	shown   []byte // the end of the output since the last typing
	matched int    // how much of shown the --expect steps have used up
	offset  int    // how much output came before shown

	heard      bool          // some output has come
	lastActive time.Time     // when output last came, or something was typed
	midLine    bool          // the latest read ended within a line
	gap        time.Duration // the longest wait within a line since the last typing
}

func newStream(link Link, clock Clock, opts Options) *stream {
	return &stream{
		link: link, clock: clock, charset: opts.Charset, decoder: opts.Charset.NewDecoder(), pager: opts.Pager,
		transcript: &transcript{out: cmp.Or(opts.Output, io.Discard), clean: opts.Clean},
	}
}

func (s *stream) since(t time.Time) time.Duration { return s.clock.Now().Sub(t) }

// quiet returns how long nothing has come or been typed, or 0 before any output.
func (s *stream) quiet() time.Duration {
	if !s.heard {
		return 0
	}
	return s.since(s.lastActive)
}

// quietSince is like quiet, but counts from began at the earliest, even with no output.
func (s *stream) quietSince(began time.Time) time.Duration {
	return min(s.since(began), s.since(s.lastActive))
}

// awaitSilence is listen for a pause that began with the latest output.
func (s *stream) awaitSilence(pause time.Duration) ([]byte, error) {
	return s.listen(pause - s.quiet())
}

// listen returns the next output, and turns as many pages as that takes. It
// reports silence only once nothing is being kept from the steps.
func (s *stream) listen(patience time.Duration) ([]byte, error) {
	for deadline := s.clock.Now().Add(patience); s.transcript.err == nil; {
		pages, wait := s.pages, -s.since(deadline)
		pause, atPause := s.pending()
		if atPause != nil {
			wait = pause - s.quiet()
		} else if s.printed < len(s.held) && s.printPause()-s.quiet() < wait {
			wait, atPause = s.printPause()-s.quiet(), s.showAll
		}

		var news []byte
		switch data, err := s.receive(max(0, wait)); {
		case err == nil:
			news = s.accept(data)
		case !errors.Is(err, ErrSilence):
			if news = s.releaseAll(); len(news) == 0 {
				return nil, err
			}
		case atPause == nil:
			return nil, err
		default:
			news = atPause()
		}
		if len(news) > 0 {
			return news, s.transcript.err
		}
		if s.pages != pages {
			deadline = s.clock.Now().Add(max(patience, promptPause))
		}
	}
	return nil, s.transcript.err
}

// receive is [Link.Receive], but looks again if this process has overslept. Output
// may have come meanwhile, and our own stall is not the server's silence.
func (s *stream) receive(patience time.Duration) ([]byte, error) {
	began := s.clock.Now()
	data, err := s.link.Receive(patience)
	if errors.Is(err, ErrSilence) && s.since(began) > patience+metPause {
		return s.link.Receive(metPause)
	}
	return data, err
}

// pending returns what is to be done about output that is being kept from the
// steps, and after how long a silence. The function returns the output that it frees.
func (s *stream) pending() (time.Duration, func() []byte) {
	switch {
	case s.redactor.Holding() && s.quiet() < holdPause:
		return holdPause, func() []byte { return s.take(s.redactor.Pause()) }
	case s.redactor.Holding():
		return longHoldPause, func() []byte { return s.take(s.redactor.Flush()) }
	case s.wipe.Holding():
		return longHoldPause, func() []byte { return s.hold(s.wipe.Flush()) }
	case s.page == nil, s.page.Sequel == prompt.Undecided && s.given == len(s.held):
		return 0, nil
	case s.page.Sequel == prompt.Undecided:
		return holdPause, func() []byte { return s.give(len(s.held)) }
	case s.page.Sequel == prompt.OtherText, s.page.Sequel == prompt.Nothing && s.page.StartOf(s.lastPage):
		return longHoldPause, s.answerPage
	case s.page.Sequel == prompt.Nothing && s.pages > 0:
		return s.knownPause(), s.answerPage
	}
	return holdPause, s.answerPage
}

// accept takes bytes from the link, and returns the output that they free.
func (s *stream) accept(data []byte) []byte {
	if s.midLine {
		s.gap = max(s.gap, s.quiet(), time.Nanosecond)
	}
	s.heard, s.midLine = true, !bytes.HasSuffix(data, []byte("\n"))
	news := s.take(s.redactor.Pass(s.decoder.Decode(data)))
	// A console may never stop logging.
	if s.page != nil && s.page.Sequel == prompt.Logs &&
		(s.since(s.pageSince) >= longHoldPause || len(s.held) > maxBehindPage) {
		news = append(news, s.answerPage()...)
	}
	s.lastActive = s.clock.Now() // Time spent printing is not the server's silence.
	return news
}

// take adds text to the output, and returns what cannot belong to a pager's prompt.
func (s *stream) take(text []byte) []byte { return s.hold(s.wipe.Pass(text)) }

// hold is take for text that is known to be no part of a wipe.
func (s *stream) hold(text []byte) []byte {
	if len(s.held) == 0 || bytes.IndexByte(text, '\n') >= 0 {
		s.heldSince = s.clock.Now()
	}
	s.held = append(s.held, text...)
	page, found := s.pager.Find(s.held)
	if !found || page.AwaitedBy(s.awaited) || page.Sequel != prompt.Logs && len(s.held)-page.Line > lookBack {
		s.page = nil
		news := s.give(len(s.held))
		s.drop(max(bytes.LastIndexByte(s.held, '\n')+1, len(s.held)-prompt.MaxBytes))
		return news
	}
	if s.page == nil || page.Line > 0 {
		s.pageSince = s.clock.Now()
	}
	// Some devices draw the prompt again below a log message.
	end := page.Line
	if earlier, found := s.pager.Find(s.held[:end]); found && earlier.Sequel == prompt.Logs {
		s.remove(earlier)
		end -= earlier.End - earlier.Start
	}
	news := s.give(end)
	s.drop(end)
	page.Start, page.End, page.Line = page.Start-page.Line, page.End-page.Line, 0
	s.page = &page
	return news
}

// answerPage presses the pager's key, and returns the output around its prompt.
func (s *stream) answerPage() []byte {
	page := *s.page
	if page.Sequel != prompt.OtherText { // A prompt that may be text after all stays in the output.
		s.wipe = clean.Wipe{Due: true}
		if page.Sequel == prompt.Nothing {
			s.wipe.WholeLine, s.wipe.IsRest = page.Start == 0, s.pager.RestOf(s.held[page.Start:page.End])
		}
		s.remove(page)
	}
	s.page, s.lastPage, s.pages = nil, page, s.pages+1
	s.link.SendUnlogged([]byte(page.Key()))
	s.lastActive, s.midLine = s.clock.Now(), false
	news := s.give(len(s.held))
	s.drop(bytes.LastIndexByte(s.held, '\n') + 1)
	return news
}

// remove takes a pager's prompt out of the output.
func (s *stream) remove(page prompt.Page) {
	s.shown = s.shown[:max(0, len(s.shown)-max(0, s.given-page.Start))]
	s.matched, s.given = min(s.matched, len(s.shown)), min(s.given, page.Start)
	s.printed = max(min(s.printed, page.Start), s.printed-(page.End-page.Start))
	s.held = slices.Delete(s.held, page.Start, page.End)
}

// showAll prints what is held, and returns what the steps have not yet seen of it.
func (s *stream) showAll() []byte {
	s.print(len(s.held))
	return s.give(len(s.held))
}

// releaseAll is showAll for the end of the output.
func (s *stream) releaseAll() []byte {
	news := s.take(append(s.redactor.Pass(s.decoder.Flush()), s.redactor.Flush()...))
	news = append(news, s.hold(s.wipe.Flush())...)
	s.unpaged = s.page != nil && s.page.Sequel <= prompt.Logs
	s.page = nil
	return append(news, s.showAll()...)
}

// give adds to shown, and returns, the part of held up to end that is not yet there.
func (s *stream) give(end int) []byte {
	text := bytes.Clone(s.held[min(s.given, end):end])
	s.given = max(s.given, end)
	if excess := len(s.shown) - lookBack; excess > 0 && len(text) > 0 {
		s.shown, s.matched, s.offset = s.shown[excess:], max(0, s.matched-excess), s.offset+excess
	}
	s.shown = append(s.shown, text...)
	return text
}

func (s *stream) print(end int) {
	if s.printed < end {
		s.transcript.write(s.held[s.printed:end])
		s.printed = end
	}
}

// drop prints and forgets what is held, up to end.
func (s *stream) drop(end int) {
	s.print(end)
	s.held, s.printed, s.given = s.held[end:], s.printed-end, max(0, s.given-end)
}

// flush prints what is held, and returns the transcript's verdict so far.
func (s *stream) flush() error {
	s.print(len(s.held))
	return s.transcript.err
}

// finish is flush for the end of the script.
func (s *stream) finish() error {
	s.releaseAll()
	s.transcript.close()
	return s.transcript.err
}

// beginTyping puts all output so far out of the sight of later steps.
func (s *stream) beginTyping() {
	// The echo of a secret comes before the next prompt, but may follow a line that is typed ahead.
	if prompt.LastLine(s.shown).Waits() && prompt.LogStart([]byte(prompt.AtEnd(s.shown).Text)) < 0 {
		s.take(s.redactor.Flush())
		s.redactor = clean.Redactor{}
	}
	s.drop(len(s.held))
	s.offset += len(s.shown)
	s.shown, s.matched, s.awaited, s.page = nil, 0, nil, nil
	s.lastActive, s.midLine, s.gap = s.clock.Now(), false, 0
}

// sendLine types a line and Enter.
func (s *stream) sendLine(line string) error {
	s.beginTyping()
	s.transcript.typed(line, s.link.Enabled(iac.Remote, iac.Echo))
	return s.link.Send(s.encode(line + "\r"))
}

// sendKey presses a key from parseKey.
func (s *stream) sendKey(key string) error {
	if key == "\r" {
		return s.sendLine("")
	}
	s.beginTyping()
	if key == breakKey {
		return s.link.SendBreak()
	}
	return s.link.SendKey(s.encode(key))
}

// sendUnlogged types a part of a login. A failure is left for the next read.
func (s *stream) sendUnlogged(text string) {
	s.beginTyping()
	if strings.HasSuffix(text, "\r") {
		s.transcript.typed(text, s.link.Enabled(iac.Remote, iac.Echo))
	}
	s.link.SendUnlogged(s.encode(text))
}

// sendSecret types a secret and Enter, and keeps its echo out of the output.
func (s *stream) sendSecret(secret string) {
	s.take(s.redactor.Flush())
	s.beginTyping()
	s.redactor = clean.NewRedactor(secret)
	s.link.SendUnlogged(s.encode(secret + "\r"))
}

// encode loses nothing, because a script's text is checked before it connects.
func (s *stream) encode(text string) []byte {
	data, _ := s.charset.Encode([]byte(text))
	return data
}
