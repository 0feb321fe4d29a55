package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	// PromptPause is the silence after which the last line counts as a prompt.
	PromptPause = 250 * time.Millisecond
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

// Device is the far end of a login. Its methods behave as [Listen] and [Type].
type Device interface {
	Listen(ctx context.Context, patience time.Duration) ([]byte, error)
	Type(ctx context.Context, text string, secret bool)
	Enabled(side iac.Side, option iac.Option) bool
}

// direct is a connection with nothing between it and the login.
type direct struct{ *client.Conn }

func (d direct) Listen(ctx context.Context, patience time.Duration) ([]byte, error) {
	return Listen(ctx, d.Conn, patience)
}

func (d direct) Type(ctx context.Context, text string, _ bool) { Type(ctx, d.Conn, text) }

// Dialogue is what was said during a login. It never holds the password.
type Dialogue struct {
	Banner string   // the server's text up to its first prompt
	Before string   // all its text before the password was sent
	After  string   // the rest; all of it, if no password was asked for
	Steps  []string // what was done, for people
	Asked  bool     // the server asked for a name or a password
}

type login struct {
	device Device
	said   []byte
	start  int // where the text since we last typed begins
	keys   int

	answered    []Prompt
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
// between. The dialogue is returned as far as it got, whatever the error.
func Login(ctx context.Context, conn *client.Conn, user, password string) (Dialogue, error) {
	return LoginAt(ctx, direct{conn}, nil, user, password)
}

// LoginAt is [Login] in mid-session, where shown is what the device has sent
// since anything was last typed. With no user, it gives a password alone.
func LoginAt(ctx context.Context, device Device, shown []byte, user, password string) (Dialogue, error) {
	l := login{device: device, said: bytes.Clone(shown)}
	err := l.run(ctx, user, password)
	l.Asked = len(l.answered) > 0
	l.After = string(l.said[len(l.Before):])
	if l.Before != "" {
		l.After = strings.TrimPrefix(l.After, password) // some servers echo it
	}
	if errors.Is(err, client.ErrRemoteClosed) {
		if denied := refusal(l.said); denied != nil && !l.Asked {
			err = denied
		} else if l.Asked {
			err = fmt.Errorf("%w: the server closed the connection", ErrLoginFailed)
		}
	}
	return l.Dialogue, err
}

func (l *login) run(ctx context.Context, user, password string) error {
	for {
		prompt, buried, err := l.awaitPrompt(ctx)
		if len(l.answered) == 0 {
			l.Banner = string(l.said)
		}
		switch {
		case err != nil, prompt.Kind == NoPrompt:
			return err
		case prompt.Kind == ShellPrompt:
			if !l.gave(PasswordPrompt) {
				l.Steps = append(l.Steps, "the server asked for no password")
			}
			return nil
		case prompt.Kind == KeyPrompt:
			l.keys++
			l.send(ctx, prompt.key(), false, "pressed a key")
		case prompt.Kind == CodePrompt:
			return fmt.Errorf("%w: the server asks for a second factor", ErrLoginFailed)
		case l.gave(PasswordPrompt), l.gave(prompt.Kind) && (buried || !l.nameGuessed):
			return fmt.Errorf("%w: the server asked again", ErrLoginFailed)
		case prompt.Kind == PasswordPrompt:
			l.Before, l.answered = string(l.said), append(l.answered, prompt)
			l.send(ctx, password+"\r", true, "sent the password")
		case user == "":
			return fmt.Errorf("%w: the server asks for a user name; give one with --login", ErrLoginFailed)
		default:
			l.nameGuessed, l.answered = buried, append(l.answered, prompt)
			l.send(ctx, user+"\r", false, "sent the user name")
		}
	}
}

func (l *login) send(ctx context.Context, text string, secret bool, step string) {
	l.device.Type(ctx, text, secret)
	l.start, l.Steps = len(l.said), append(l.Steps, step)
}

func (l *login) gave(kind PromptKind) bool {
	return slices.ContainsFunc(l.answered, func(p Prompt) bool { return p.Kind == kind })
}

// awaitPrompt reads until the server waits at a prompt. After the password it
// also ends, with NoPrompt, once the server has said something and stopped.
func (l *login) awaitPrompt(ctx context.Context) (prompt Prompt, buried bool, err error) {
	var candidate Prompt
	heard, noticed := time.Now(), time.Now()
	for len(l.said) < maxLoginBytes {
		data, err := l.device.Listen(ctx, PromptPause)
		if err == nil {
			l.said, heard = append(l.said, data...), time.Now()
		} else if !errors.Is(err, ErrSilence) {
			return Prompt{}, false, err
		} else if prompt, waits := l.promptAfter(time.Since(heard)); waits {
			return prompt, false, nil
		}
		// Time counts here, not silence: a console may never stop logging.
		if latest := l.buriedPrompt(); latest != candidate {
			candidate, noticed = latest, time.Now()
		} else if candidate.Kind != NoPrompt && time.Since(noticed) >= buriedPause {
			return candidate, true, nil
		}
	}
	return Prompt{}, false, fmt.Errorf("%w: the server sent %d KiB without a prompt", client.ErrIO, maxLoginBytes>>10)
}

// promptAfter says what the server waits for, if anything, after such a silence.
func (l *login) promptAfter(silence time.Duration) (prompt Prompt, waits bool) {
	news := l.said[l.start:]
	prompt = PromptAtEnd(news)
	// "user>" and "Account:" ask for a login only on a device that began with them.
	if l.gave(PasswordPrompt) && !slices.Contains(l.answered, prompt) {
		if strings.HasSuffix(prompt.Text, ">") {
			prompt.Kind = ShellPrompt
		} else if prompt.Kind == UserPrompt && !surelyName.MatchString(prompt.Text) {
			prompt.Kind = NoPrompt
		}
	}
	if prompt.Kind != NoPrompt && (prompt.Kind != KeyPrompt || l.keys < maxKeys) {
		return prompt, true
	}
	if l.gave(PasswordPrompt) {
		// The first line is the echo of what was typed, or stars in its place.
		_, news, _ = bytes.Cut(news, []byte{'\n'})
		return Prompt{}, silence >= settlePause && oneLine(string(news)) != ""
	}
	patience := wakePause
	if l.device.Enabled(iac.Local, iac.TTYPE) {
		patience = settlePause
	}
	// Enter would answer a question that we do not understand.
	asks := strings.TrimRight(prompt.Text, ":?]") != prompt.Text
	return Prompt{Kind: KeyPrompt}, len(l.answered) == 0 && l.keys < maxKeys && !asks && silence >= patience
}

// buriedPrompt returns a prompt behind later text, if it is safe to act on. A
// banner can look like one, so the password needs more evidence than the name.
func (l *login) buriedPrompt() Prompt {
	news := l.said[l.start:]
	if last := PromptAtEnd(news); last.Kind != NoPrompt || last.Text != "" && !logLine.MatchString(last.Text) {
		return Prompt{}
	}
	prompt, onlyLogs := buriedPrompt(news)
	var credible bool
	switch {
	case prompt.Kind == ShellPrompt:
		credible = l.gave(PasswordPrompt) || l.keys > 0
	case l.gave(PasswordPrompt):
		credible = slices.Contains(l.answered, prompt) && (onlyLogs || prompt.Kind == UserPrompt)
	case prompt.Kind == KeyPrompt:
		credible = len(l.answered) == 0 && l.keys < maxKeys
	case prompt.Kind == UserPrompt:
		credible = len(l.answered) == 0 || onlyLogs && slices.Contains(l.answered, prompt)
	case prompt.Kind == PasswordPrompt:
		credible = onlyLogs || l.gave(UserPrompt)
	}
	if !credible {
		return Prompt{}
	}
	return prompt
}
