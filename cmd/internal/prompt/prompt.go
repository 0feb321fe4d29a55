// Package prompt recognises the lines at which a server waits: those of a login,
// a shell and a pager, also when log messages have been printed behind them.
// It only examines text. It is not a public API.
package prompt

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"telnetsd/cmd/internal/plaintext"
)

const (
	// MaxBytes is how much of a line is examined.
	MaxBytes = 512
	// maxBuriedBytes is how far back a prompt is looked for behind other text.
	maxBuriedBytes = 4 << 10
)

// Kind is what a prompt asks for.
type Kind int

// The kinds of prompt.
const (
	None Kind = iota
	User
	Password
	Code  // a second factor
	Key   // a key, before anything else happens
	Shell // a command
	YesNo // the answer to a yes-or-no question
)

// Prompt is a line at which a server waits.
type Prompt struct {
	Kind Kind
	Text string // as it looks, without the space around it
}

const (
	nameWords     = `(login|log ?on|user|account)([ _-]?(name|id))?( as)?`
	passwordWords = `pass ?(word|wd|phrase|code)`
	keyWords      = `(any key|a key|return|enter|ctrl.y)`
	// remark is such as the "(1-32 chars)" or "[admin]" before a prompt's colon.
	remark = `( ?[(\[][^:]*[)\]])?`
	// request begins a line that asks for something, even if it ends like a shell's prompt.
	request = `^(please )?(enter|input|type) ([\w']+ )*`
	// choices is such as "[Y/N]", "(yes or no)", "[yes]/no", "(Y)es/(N)o" or "[confirm]".
	choices = `[(\[<] ?(y(es)? ?([/|,]|or) ?no?|no? ?([/|,]|or) ?y(es)?)\b[^)\]>]*[)\]>]+|` +
		`\by[)\]]?(es\]?)?( ?[/|] ?|,? or )[(\[]?n[)\]]?(o\]?)?|` +
		`\[y\]es\W+(or )?\[?n\]o|\S ?\[(y|n|yes|no|confirm)\]`
)

// prompts are tried in order against one line.
var prompts = []struct {
	pattern *regexp.Regexp
	kind    Kind
}{
	{regexp.MustCompile(`(?i)^(last|previous)( \w+)* log[io]n ?:`), None}, // "Last login: ", caught halfway
	{regexp.MustCompile(`(?i)(` + choices + `)[ ?:,]*([(\[]\w+[)\]]|[(\[]?default\b[^:]*:?[^:]{0,6})?[ ?:>]*$`), YesNo},
	{regexp.MustCompile(`(?i)\b(do|would) you (want|wish|like)\b[^?:]*[?:][ :]*$|\b(change|reset)\b.*\? ?:$`), YesNo},
	{regexp.MustCompile(`(?i)\b` + passwordWords + ` (for|of)\b.*:$`), Password},
	{regexp.MustCompile(`(?i)\b` + nameWords + remark + ` ?[:?]$`), User},
	{regexp.MustCompile(`(?i)^((please )?(enter|input|type) (your |a |the )?)?name ?:$`), User},
	{regexp.MustCompile(`(?i)^((login|user)( ?(name|id))?` + remark + ` ?>|login|user ?name)$`), User},
	{regexp.MustCompile(`(?i)(` + request + `|^(login |user |access )?)` + passwordWords + `( .*)?>$`), Password},
	{regexp.MustCompile(`(?i)` + request + `(` + nameWords + `|your name)([ ,(].*)?>$`), User},
	{regexp.MustCompile(`(?i)\b(code|token|otp|oath|one-time)\b.*:$`), Code},
	{regexp.MustCompile(`(?i)\b` + passwordWords + `\b.*:$|^` + passwordWords + ` ?[>?]?$`), Password},
	{regexp.MustCompile(`(?i)\b(press|hit|strike|enter) (the )?["'<\[]?` + keyWords + `\b`), Key},
	{regexp.MustCompile(`[$#>%❯]$|^\[[\w~*.@/:-]+\]$`), Shell},
}

// cursorJump is an escape sequence that starts another line of a full screen.
var cursorJump = regexp.MustCompile(`\x1b(\[[\d;]*[Hf]|E)`)

// AtEnd examines the unfinished last line of a server's text.
func AtEnd(text []byte) Prompt {
	line := text[bytes.LastIndexByte(text, '\n')+1:]
	return classify(lastVisible(string(line[max(0, len(line)-MaxBytes):])))
}

// lastVisible returns what a line shows after its last return of the cursor.
func lastVisible(line string) string {
	for _, part := range slices.Backward(strings.Split(cursorJump.ReplaceAllString(line, "\r"), "\r")) {
		if visible := plaintext.OneLine(part); visible != "" {
			return visible
		}
	}
	return ""
}

func classify(visible string) Prompt {
	for _, p := range prompts {
		if p.pattern.MatchString(visible) {
			return Prompt{p.kind, visible}
		}
	}
	return Prompt{None, visible}
}

// Buried returns the last prompt that has other text behind it, and
// whether all of that text is plainly log messages.
func Buried(text []byte) (found Prompt, onlyLogs bool) {
	lines := strings.Split(string(text[max(0, len(text)-maxBuriedBytes):]), "\n")
	onlyLogs = true
	for _, line := range slices.Backward(lines) {
		line = lastVisible(line)
		if at := logLine.FindStringIndex(line); at != nil {
			line = strings.TrimSpace(line[:at[0]])
		}
		switch p := classify(line); {
		case p.Kind == Key, onlyLogs && (p.Kind == YesNo || p.Kind == Shell && isWord(line)):
			return p, onlyLogs
		case p.asksForLogin() && onlyLogs && strings.HasSuffix(line, ">"):
			return p, true
		}
		// A sentence that only ends like a prompt is not one.
		label, rest, _ := strings.Cut(line, ":")
		p := classify(label + ":")
		if p.asksForLogin() && label != line && strings.Count(label, " ") <= 2 {
			return p, onlyLogs && rest == ""
		}
		onlyLogs = onlyLogs && line == ""
	}
	return Prompt{}, false
}

func (p Prompt) asksForLogin() bool { return p.Kind == User || p.Kind == Password }

// isWord tells a command prompt from a rule of # or a sentence in a banner.
func isWord(line string) bool {
	return strings.Trim(line, "$#>%*=- ") != "" && strings.Count(line, " ") <= 1
}

// asksForCtrlY matches a request for Ctrl-Y, also one that has got no further than the key's name.
var asksForCtrlY = regexp.MustCompile(`(?i)\b(press|hit|strike|enter) (the )?["'<\[]?ctrl.y\b|ctrl.*y to begin`)

// Key returns what a [Key] asks for.
func (p Prompt) Key() string {
	if asksForCtrlY.MatchString(p.Text) {
		return "\x19"
	}
	return "\r"
}
