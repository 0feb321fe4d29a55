package remote

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxPromptBytes is how much of a line is examined.
	maxPromptBytes = 512
	// maxBuriedBytes is how far back a prompt is looked for behind other text.
	maxBuriedBytes = 4 << 10
)

// PromptKind is what a prompt asks for.
type PromptKind int

// The kinds of prompt.
const (
	NoPrompt PromptKind = iota
	UserPrompt
	PasswordPrompt
	CodePrompt  // a second factor
	KeyPrompt   // a key, before anything else happens
	ShellPrompt // a command
)

// Prompt is a line at which a server waits.
type Prompt struct {
	Kind PromptKind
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
)

// prompts are tried in order against one line.
var prompts = []struct {
	pattern *regexp.Regexp
	kind    PromptKind
}{
	{regexp.MustCompile(`(?i)^(last|previous)( \w+)* log[io]n ?:`), NoPrompt}, // "Last login: ", caught halfway
	{regexp.MustCompile(`(?i)\b` + passwordWords + ` (for|of)\b.*:$`), PasswordPrompt},
	{regexp.MustCompile(`(?i)\b` + nameWords + remark + ` ?[:?]$`), UserPrompt},
	{regexp.MustCompile(`(?i)^((please )?(enter|input|type) (your |a |the )?)?name ?:$`), UserPrompt},
	{regexp.MustCompile(`(?i)^((login|user)( ?(name|id))?` + remark + ` ?>|login|user ?name)$`), UserPrompt},
	{regexp.MustCompile(`(?i)(` + request + `|^(login |user |access )?)` + passwordWords + `( .*)?>$`), PasswordPrompt},
	{regexp.MustCompile(`(?i)` + request + `(` + nameWords + `|your name)([ ,(].*)?>$`), UserPrompt},
	{regexp.MustCompile(`(?i)\b(code|token|otp|oath|one-time)\b.*:$`), CodePrompt},
	{regexp.MustCompile(`(?i)\b` + passwordWords + `\b.*:$|^` + passwordWords + ` ?[>?]?$`), PasswordPrompt},
	{regexp.MustCompile(`(?i)\b(press|hit|strike|enter) (the )?["'<\[]?` + keyWords + `\b`), KeyPrompt},
	{regexp.MustCompile(`[$#>%❯]$|^\[[\w~*.@/:-]+\]$`), ShellPrompt},
}

// surelyName matches the prompts for a name that no menu inside a session has.
var surelyName = regexp.MustCompile(`(?i)^(.*\b(login|user ?name)|user)( as| name)?` + remark + ` ?:$`)

// logLine matches the start of a message that a device writes to its console
// unasked: the kernel's uptime, a date or time, or a %FACILITY-5-EVENT.
var logLine = regexp.MustCompile(`\[ *\d+\.\d+\]|%+\d*[A-Z][A-Z0-9_]*[-/]\w+[-/]|\d{4}[-/]\d\d[-/]\d\d|` +
	`(\d+: )?[*.#%]?([A-Z][a-z]{2} )?[A-Z][a-z]{2} \d+ (\d{4} )?\d+:\d\d:\d\d|\d\d:\d\d:\d\d`)

// cursorJump is an escape sequence that starts another line of a full screen.
var cursorJump = regexp.MustCompile(`\x1b(\[[\d;]*[Hf]|E)`)

// PromptAtEnd examines the unfinished last line of a server's text.
func PromptAtEnd(text []byte) Prompt {
	line := text[bytes.LastIndexByte(text, '\n')+1:]
	return classify(lastVisible(string(line[max(0, len(line)-maxPromptBytes):])))
}

// lastVisible returns what a line shows after its last return of the cursor.
func lastVisible(line string) string {
	for _, part := range slices.Backward(strings.Split(cursorJump.ReplaceAllString(line, "\r"), "\r")) {
		if visible := oneLine(part); visible != "" {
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
	return Prompt{NoPrompt, visible}
}

// buriedPrompt returns the last prompt that has other text behind it, and
// whether all of that text is plainly log messages.
func buriedPrompt(text []byte) (found Prompt, onlyLogs bool) {
	lines := strings.Split(string(text[max(0, len(text)-maxBuriedBytes):]), "\n")
	onlyLogs = true
	for _, line := range slices.Backward(lines) {
		line = lastVisible(line)
		if at := logLine.FindStringIndex(line); at != nil {
			line = strings.TrimSpace(line[:at[0]])
		}
		if p := classify(line); p.Kind == KeyPrompt || p.Kind == ShellPrompt && onlyLogs && isWord(line) {
			return p, onlyLogs
		}
		if p := classify(line); p.asksForLogin() && onlyLogs && strings.HasSuffix(line, ">") {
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

func (p Prompt) asksForLogin() bool { return p.Kind == UserPrompt || p.Kind == PasswordPrompt }

// TrimLogs returns a server's text without the log messages at its end, and
// without the line ends around them.
func TrimLogs(text []byte) []byte {
	for limit := len(text) - maxBuriedBytes; len(text) > limit; {
		trimmed := bytes.TrimRight(text, "\r\n\x00")
		start := bytes.LastIndexByte(trimmed, '\n') + 1
		line := trimmed[start:]
		at := logLine.FindIndex(line)
		// A prompt may hold the time of day.
		if at == nil || len(trimmed) == len(text) && PromptAtEnd(line).Kind != NoPrompt {
			break
		}
		if oneLine(string(line[:at[0]])) != "" {
			return text[:start+at[0]]
		}
		text = bytes.TrimRight(text[:start], "\r\n\x00")
	}
	return text
}

// isWord tells a command prompt from a rule of # or a sentence in a banner.
func isWord(line string) bool {
	return strings.Trim(line, "$#>%*=- ") != "" && strings.Count(line, " ") <= 1
}

// key returns what a [KeyPrompt] asks for.
func (p Prompt) key() string {
	if strings.Contains(strings.ToLower(p.Text), "ctrl") && strings.Contains(strings.ToLower(p.Text), "y to begin") {
		return "\x19"
	}
	return "\r"
}
