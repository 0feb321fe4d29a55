package remote

import (
	"errors"
	"fmt"
	"regexp"

	"telnetsd/cmd/internal/plaintext"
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
	`\A(?:\s|` + plaintext.EscapePattern + `)*` + refusalText + `\r?\n|\n` + refusalText + `\s*\z`)

// refusalText leaves room for advice, such as the accounts that may be asked
// for, in the rest of the line and in further lines from telnetsd.
const refusalText = `telnetsd: access denied \(connection ([0-9a-f]{16})\)(?:[;:.,] [^\r\n]*)?` +
	`(?:\r?\ntelnetsd: [^\r\n]*)*`

// RefusalWatch is a Writer that is given everything a server sends, and tells
// a refusal from a session once the server has closed.
type RefusalWatch struct {
	seen      []byte
	stillOpen bool // we hung up on a session that had not ended
}

func (w *RefusalWatch) Write(p []byte) (int, error) {
	room := maxRefusalBytes + 1 - len(w.seen)
	w.seen = append(w.seen, p[:min(len(p), room)]...)
	return len(p), nil
}

// refusal returns an error that wraps [ErrDenied] if the text reads as a refusal.
func (w *RefusalWatch) refusal() error {
	if len(w.seen) > maxRefusalBytes || w.stillOpen {
		return nil
	}
	found := refusalLine.FindSubmatch(w.seen)
	if found == nil {
		return nil
	}
	return fmt.Errorf("%w; the server's operator can see why with: telnetsctl log %s%s", ErrDenied, found[1], found[2])
}
