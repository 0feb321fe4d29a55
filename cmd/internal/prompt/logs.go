package prompt

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"telnetsd/cmd/internal/plaintext"
)

// logLine matches the start of a message that a device writes to its console
// unasked: the kernel's uptime, a date or time, or a %FACILITY-5-EVENT. A syslog
// priority or a sequence number may come first.
var logLine = regexp.MustCompile(`(<\d{1,3}>)?(\d+: )?(\[ *\d+\.\d+\]|%+\d*[A-Z][A-Z0-9_]*[-/]\w+[-/]|` +
	`\d{4}[-/]\d\d[-/]\d\d|[*.#%]?([A-Z][a-z]{2} )?[A-Z][a-z]{2} +\d+ (\d{4} )?\d+:\d\d:\d\d|\d\d:\d\d:\d\d)`)

// LogStart returns where a log message begins in a line, or -1 if it holds none.
func LogStart(line []byte) int {
	if at := logLine.FindIndex(line[:min(len(line), MaxBytes)]); at != nil {
		return at[0]
	}
	return -1
}

// Blank reports whether some output shows nothing but white space.
func Blank(output []byte) bool { return plaintext.OneLine(string(output)) == "" }

// TrimLogs returns a server's text without the log messages at its end, and
// without the line ends around them.
func TrimLogs(text []byte) []byte {
	for limit := len(text) - maxBuriedBytes; len(text) > limit; {
		trimmed := bytes.TrimRight(text, "\r\n\x00")
		start := bytes.LastIndexByte(trimmed, '\n') + 1
		line := trimmed[start:]
		at := LogStart(line)
		// A prompt may hold the time of day.
		if at < 0 || len(trimmed) == len(text) && endsLikeAPrompt(line) && AtEnd(line).Kind != None {
			break
		}
		if !Blank(line[:at]) {
			return text[:start+at]
		}
		text = bytes.TrimRight(text[:start], "\r\n\x00")
	}
	return text
}

// endsLikeAPrompt reports whether a line has a prompt's last character. It spares
// most log messages the cost of being classified.
func endsLikeAPrompt(line []byte) bool {
	last, _ := utf8.DecodeLastRuneInString(plaintext.OneLine(string(line[max(0, len(line)-MaxBytes):])))
	return strings.ContainsRune("$#>%❯:?])", last)
}
