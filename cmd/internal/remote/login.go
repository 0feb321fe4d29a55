package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"

	"telnetsd/iac/client"
)

const (
	// promptPause is the silence after which the last line counts as a prompt.
	promptPause = 250 * time.Millisecond
	// settlePause is the silence after which output with no known prompt counts
	// as a session. It outlasts the delay that login programs add to a failure.
	settlePause = 5 * time.Second
	// maxLoginBytes bounds what a server may send during one login.
	maxLoginBytes = 256 << 10
	// maxPromptBytes is how much of the last line is examined.
	maxPromptBytes = 512
)

// ErrLoginFailed is a server that asked again, or closed, after a login.
var ErrLoginFailed = errors.New("login failed")

type prompt int

const (
	noPrompt prompt = iota
	userPrompt
	passwordPrompt
	codePrompt // a second factor
	shellPrompt
)

// prompts are tried in order against the unfinished last line.
var prompts = []struct {
	pattern *regexp.Regexp
	kind    prompt
}{
	{regexp.MustCompile(`(?i)^last( \w+)? login:`), noPrompt}, // "Last login: ", caught halfway
	{regexp.MustCompile(`(?i)^(.*\b(login|user ?name)|user)( as| name)? ?:$`), userPrompt},
	{regexp.MustCompile(`(?i)\b(code|token|otp|oath|one-time)\b.*:$`), codePrompt},
	{regexp.MustCompile(`(?i)\bpass(word|phrase|code)\b.*:$`), passwordPrompt},
	{regexp.MustCompile(`[$#>%❯]$`), shellPrompt},
}

func promptAtEnd(text []byte) prompt {
	line := text[bytes.LastIndexByte(text, '\n')+1:]
	visible := oneLine(string(line[max(0, len(line)-maxPromptBytes):]))
	for _, p := range prompts {
		if p.pattern.MatchString(visible) {
			return p.kind
		}
	}
	return noPrompt
}

// Dialogue is what was said during a login. It never holds the password.
type Dialogue struct {
	Banner string   // the server's text up to its first prompt
	Before string   // all its text before the password was sent
	After  string   // the rest; all of it, if no password was asked for
	Steps  []string // what was done, for people
}

type login struct {
	conn *client.Conn
	said []byte
	Dialogue
}

// CheckCredential refuses text that would not stay one line of typing.
func CheckCredential(name, value string) error {
	if strings.ContainsFunc(value, unicode.IsControl) {
		return fmt.Errorf("the %s holds a control character", name)
	}
	return nil
}

// Login answers the server's prompts. The password goes out at most once, and
// only to a password prompt. Failure is told by a repeated prompt or a close
// ([ErrLoginFailed]), never by the words in between. The dialogue is returned
// as far as it got, whatever the error.
func Login(ctx context.Context, conn *client.Conn, user, password string) (Dialogue, error) {
	l := login{conn: conn}
	err := l.run(ctx, user, password)
	l.After = string(l.said[len(l.Before):])
	if l.Before != "" {
		l.After = strings.TrimPrefix(l.After, password) // some servers echo it
	}
	if errors.Is(err, client.ErrRemoteClosed) {
		if denied := refusal(l.said); denied != nil && len(l.Steps) == 0 {
			err = denied
		} else if len(l.Steps) > 0 {
			err = fmt.Errorf("%w: the server closed the connection", ErrLoginFailed)
		}
	}
	return l.Dialogue, err
}

func (l *login) run(ctx context.Context, user, password string) error {
	kind, err := l.awaitPrompt(ctx, false)
	l.Banner = string(l.said)
	if kind == userPrompt {
		Type(ctx, l.conn, user+"\r")
		l.Steps = append(l.Steps, "sent the user name")
		kind, err = l.awaitPrompt(ctx, false)
	}
	if kind == shellPrompt {
		l.Steps = append(l.Steps, "the server asked for no password")
	}
	if kind == passwordPrompt {
		l.Before = string(l.said)
		Type(ctx, l.conn, password+"\r")
		l.Steps = append(l.Steps, "sent the password")
		kind, err = l.awaitPrompt(ctx, true)
	}
	switch kind {
	case userPrompt, passwordPrompt:
		return fmt.Errorf("%w: the server asked again", ErrLoginFailed)
	case codePrompt:
		return fmt.Errorf("%w: the server asks for a second factor", ErrLoginFailed)
	default:
		return err
	}
}

// awaitPrompt reads until the server pauses at a prompt. With orSettled, it
// also ends, with noPrompt, once the server has said something and stopped.
func (l *login) awaitPrompt(ctx context.Context, orSettled bool) (prompt, error) {
	start, heard := len(l.said), time.Now()
	for len(l.said) < maxLoginBytes {
		data, err := Listen(ctx, l.conn, promptPause)
		if err == nil {
			l.said, heard = append(l.said, data...), time.Now()
			continue
		}
		if !errors.Is(err, ErrSilence) {
			return noPrompt, err
		}
		if kind := promptAtEnd(l.said[start:]); kind != noPrompt {
			return kind, nil
		}
		// The first line is the echo of what was typed, or stars in its place.
		_, news, _ := bytes.Cut(l.said[start:], []byte{'\n'})
		if orSettled && time.Since(heard) >= settlePause && oneLine(string(news)) != "" {
			return noPrompt, nil
		}
	}
	return noPrompt, fmt.Errorf("%w: the server sent %d KiB without a prompt", client.ErrIO, maxLoginBytes>>10)
}
