package remote

import (
	"errors"
	"fmt"
	"regexp"
)

// ErrDenied is a refusal by telnetsd's policy, after a good handshake.
var ErrDenied = errors.New("access denied")

// maxRefusalBytes bounds a conversation that can be a refusal. Besides the
// line itself it leaves room for a banner, prompts and the text of nologin.
const maxRefusalBytes = 16 << 10

// refusalLine matches telnetsd's refusal as the first or the last line. One
// that a session merely displays has a prompt before it and after it. The
// first line may begin with the cursor movements of a profile's size_probe.
var refusalLine = regexp.MustCompile(
	`\A(?:\s|` + escapeText + `)*` + refusalText + `\r?\n|\n` + refusalText + `\s*\z`)

// refusalText leaves room for advice, such as the accounts that may be asked
// for, in the rest of the line and in further lines from telnetsd.
const refusalText = `telnetsd: access denied \(connection ([0-9a-f]{16})\)(?:[;:.,] [^\r\n]*)?` +
	`(?:\r?\ntelnetsd: [^\r\n]*)*`

// RefusalWatch is a Writer that is given everything a server sends, and tells
// a refusal from a session once the server has closed.
type RefusalWatch struct{ seen []byte }

func (w *RefusalWatch) Write(p []byte) (int, error) {
	room := maxRefusalBytes + 1 - len(w.seen)
	w.seen = append(w.seen, p[:min(len(p), room)]...)
	return len(p), nil
}

// Err returns an error that wraps [ErrDenied] if the server refused.
func (w *RefusalWatch) Err() error { return refusal(w.seen) }

func refusal(conversation []byte) error {
	if len(conversation) > maxRefusalBytes {
		return nil
	}
	found := refusalLine.FindSubmatch(conversation)
	if found == nil {
		return nil
	}
	return fmt.Errorf("%w; the server's operator can see why with: telnetsctl log %s%s", ErrDenied, found[1], found[2])
}
