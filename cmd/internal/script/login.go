package script

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	// buriedPause is how long a prompt with other text behind it waits for a
	// plain one to follow.
	buriedPause = 1500 * time.Millisecond
	// wakePause is the silence after which a console that shows no prompt gets
	// an Enter. A server that asked for the terminal's type is probably starting
	// a login, where the key would be taken for a password, and gets settlePause.
	wakePause = 2 * time.Second
	// settlePause is the silence after which output with no known prompt counts
	// as a session. It outlasts the delay that login programs add to a failure.
	settlePause = 5 * time.Second
	// maxKeys bounds the keys pressed, and maxLoginBytes what a server may send,
	// during one login.
	maxKeys       = 4
	maxLoginBytes = 256 << 10
)

// ErrLoginFailed is a server that asked again, or closed, after a login.
var ErrLoginFailed = errors.New("login failed")

var (
	// surelyName matches the prompts for a name that no menu inside a session has.
	surelyName = regexp.MustCompile(`(?i)^(.*\b(login|user ?name)|user)( as| name)?( ?[(\[][^:]*[)\]])? ?:$`)
	// offersRetry matches a question that follows only a wrong password.
	offersRetry = regexp.MustCompile(`(?i)\b(retry|(try|log ?in) again)\b`)
)

// Dialogue is what was said during a login. It never holds the password.
type Dialogue struct {
	Banner string   // the server's text up to its first prompt
	Before string   // all its text before the password was sent
	After  string   // the rest; all of it, if no password was asked for
	Steps  []string // what was done, for people
	Asked  bool     // the server asked for a name or a password
}

// login is the state of one login.
type login struct {
	stream *stream
	said   []byte
	start  int      // where the text since we last typed begins
	keys   []string // those pressed

	answered    []prompt.Prompt
	nameGuessed bool // the name went to a buried prompt, which may have been none
	Dialogue
}

// CheckCredential refuses text that would not stay one line of typing.
func CheckCredential(name, value string) error {
	if strings.ContainsFunc(value, unicode.IsControl) {
		return fmt.Errorf("the %s holds a control character", name)
	}
	return nil
}

// Login answers the server's prompts, and wakes a console that shows none. The
// password goes out at most once, and only to a password prompt. Failure is told
// by a repeated prompt or a close ([ErrLoginFailed]), never by the words in
// between. With no user, it gives a password alone. The dialogue is returned as
// far as it got, whatever the error.
func Login(link Link, clock Clock, user, password string) (Dialogue, error) {
	return newStream(link, clock, Options{Pager: prompt.NoPager}).logIn(user, password)
}

// logIn is [Login] at any point of a script.
func (s *stream) logIn(user, password string) (Dialogue, error) {
	l := login{stream: s, said: bytes.Clone(s.shown)}
	err := l.run(user, password)
	l.Asked = len(l.answered) > 0
	l.After = string(l.said[len(l.Before):])
	if errors.Is(err, client.ErrRemoteClosed) && l.Asked {
		err = fmt.Errorf("%w: the server closed the connection", ErrLoginFailed)
	}
	return l.Dialogue, err
}

func (l *login) run(user, password string) error {
	for {
		p, buried, err := l.awaitPrompt()
		if len(l.answered) == 0 {
			l.Banner = string(l.said)
		}
		switch {
		case err != nil, p.Kind == prompt.None:
			return err
		case p.Kind == prompt.Shell:
			if !l.gave(prompt.Password) {
				l.Steps = append(l.Steps, "the server asked for no password")
			}
			return nil
		case p.Kind == prompt.YesNo && !l.gave(prompt.Password):
			return fmt.Errorf("%w: the server first asks %q, which a login does not answer", ErrLoginFailed, p.Text)
		case p.Kind == prompt.YesNo && !offersRetry.MatchString(p.Text):
			return nil // The question is for the next step.
		case p.Kind == prompt.Key:
			l.keys = append(l.keys, p.Key())
			l.send(p.Key(), "pressed a key")
		case p.Kind == prompt.Code:
			return fmt.Errorf("%w: the server asks for a second factor", ErrLoginFailed)
		case l.gave(prompt.Password), l.gave(p.Kind) && (buried || !l.nameGuessed):
			return fmt.Errorf("%w: the server asked again", ErrLoginFailed)
		case p.Kind == prompt.Password:
			l.Before, l.answered = string(l.said), append(l.answered, p)
			l.stream.sendSecret(password)
			l.note("sent the password")
		case user == "":
			return fmt.Errorf("%w: the server asks for a user name; give one with --login", ErrLoginFailed)
		default:
			l.nameGuessed, l.answered = buried, append(l.answered, p)
			l.send(user+"\r", "sent the user name")
		}
	}
}

func (l *login) send(text, step string) {
	l.stream.sendUnlogged(text)
	l.note(step)
}

func (l *login) note(step string) { l.start, l.Steps = len(l.said), append(l.Steps, step) }

func (l *login) gave(kind prompt.Kind) bool {
	return slices.ContainsFunc(l.answered, func(p prompt.Prompt) bool { return p.Kind == kind })
}

// awaitPrompt reads until the server waits at a prompt. After the password it
// also ends, with no prompt, once the server has said something and stopped.
func (l *login) awaitPrompt() (found prompt.Prompt, buried bool, err error) {
	var candidate prompt.Prompt
	s := l.stream
	for began, noticed := s.clock.Now(), s.clock.Now(); len(l.said) < maxLoginBytes; {
		data, err := s.listen(promptPause)
		l.said = append(l.said, data...)
		news := l.said[l.start:]
		switch {
		case errors.Is(err, ErrSilence):
			if p, waits := l.promptAfter(s.quietSince(began)); waits {
				return p, false, nil
			}
		case err != nil:
			return prompt.Prompt{}, false, err
		case bytes.IndexByte(data, '\n') < 0:
			continue
		default: // Half a log message cannot be recognised as one.
			news = news[:bytes.LastIndexByte(news, '\n')+1]
		}
		// Time counts here, not silence, because a console may never stop logging.
		if latest := l.buriedPrompt(news); latest != candidate {
			candidate, noticed = latest, s.clock.Now()
		} else if candidate.Kind != prompt.None && s.since(noticed) >= buriedPause {
			return candidate, true, nil
		}
	}
	return prompt.Prompt{}, false,
		fmt.Errorf("%w: the server sent %d KiB without a prompt", client.ErrIO, maxLoginBytes>>10)
}

// promptAfter says what the server waits for, if anything, after such a silence.
func (l *login) promptAfter(silence time.Duration) (p prompt.Prompt, waits bool) {
	news := l.said[l.start:]
	p = prompt.AtEnd(news)
	// "user>" and "Account:" ask for a login only on a device that began with them.
	if l.gave(prompt.Password) && !slices.Contains(l.answered, p) && p.Kind != prompt.YesNo {
		if strings.HasSuffix(p.Text, ">") {
			p.Kind = prompt.Shell
		} else if p.Kind == prompt.User && !surelyName.MatchString(p.Text) {
			p.Kind = prompt.None
		}
	}
	if p.Kind == prompt.YesNo && !l.gave(prompt.Password) {
		return p, silence >= settlePause // Some such questions time out, and the login follows.
	}
	if p.Kind != prompt.None && (p.Kind != prompt.Key || len(l.keys) < maxKeys) {
		return p, silence >= buriedPause || !l.mayGoOn(p, news)
	}
	if l.gave(prompt.Password) {
		// The first line is the echo of what was typed, or stars in its place.
		_, news, _ = bytes.Cut(news, []byte{'\n'})
		return prompt.Prompt{}, silence >= settlePause && !prompt.Blank(news)
	}
	patience := wakePause
	if l.stream.link.Enabled(iac.Local, iac.TTYPE) {
		patience = settlePause
	}
	// Enter would answer a question that we do not understand.
	asks := strings.TrimRight(p.Text, ":?]") != p.Text
	return l.wakingKey(), len(l.answered) == 0 && len(l.keys) < maxKeys && !asks && silence >= patience
}

// mayGoOn reports whether a prompt at the end of the news is as likely to be a line
// that has stalled halfway, such as a rule of # or "Password expires in 3 days".
func (l *login) mayGoOn(p prompt.Prompt, news []byte) bool {
	line := prompt.LastLine(news)
	switch {
	case p.Kind == prompt.Shell:
		return !line.Spaced && (!line.Named() || prompt.LogStart([]byte(line.Text)) >= 0) ||
			line.Kind == prompt.Shell && !line.MayBeShell()
	case p.Kind == prompt.Key, p.Kind == prompt.YesNo, slices.Contains(l.answered, p):
		return false
	}
	return l.gave(prompt.Password) || strings.TrimRight(p.Text, ":?>") == p.Text
}

// wakingKey returns the request for a key that has not been pressed yet, or else
// one for Enter. An earlier Enter may have gone out in the middle of that request.
func (l *login) wakingKey() prompt.Prompt {
	if p, _ := prompt.Buried(l.said); p.Kind == prompt.Key && !slices.Contains(l.keys, p.Key()) {
		return p
	}
	return prompt.Prompt{Kind: prompt.Key}
}

// buriedPrompt returns a prompt behind later text, if it is safe to act on. A
// banner can look like one, so the password needs more evidence than the name.
func (l *login) buriedPrompt(news []byte) prompt.Prompt {
	last := prompt.AtEnd(news)
	if last.Kind != prompt.None || last.Text != "" && prompt.LogStart([]byte(last.Text)) < 0 {
		return prompt.Prompt{}
	}
	p, onlyLogs := prompt.Buried(news)
	var credible bool
	switch {
	case p.Kind == prompt.Shell:
		credible = l.gave(prompt.Password) || len(l.keys) > 0
	case l.gave(prompt.Password):
		credible = p.Kind == prompt.YesNo || slices.Contains(l.answered, p) && (onlyLogs || p.Kind == prompt.User)
	case p.Kind == prompt.Key:
		credible = len(l.answered) == 0 && len(l.keys) < maxKeys
	case p.Kind == prompt.User:
		credible = len(l.answered) == 0 || onlyLogs && slices.Contains(l.answered, p)
	case p.Kind == prompt.Password:
		credible = onlyLogs || l.gave(prompt.User)
	}
	if !credible {
		return prompt.Prompt{}
	}
	return p
}
