package main

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"unicode"

	"telnetsd/cmd/internal/remote"
)

// maxErasure bounds what is taken for a device wiping its pager's prompt.
const maxErasure = 1 << 10

// knownPagers matches the end of a line at which a device waits between pages.
// A bare "press Enter to continue" is not among them: it may confirm anything.
var knownPagers = regexp.MustCompile(`(?i)(` + strings.Join([]string{
	// --More--, <--- More --->, ---(more 45%)---, ---- More ( Press 'Q' to break ) ----
	`<?-{2,} ?[(\[]?more\b[^-]{0,40}-{2,}>?( ?\(\d+%[^)]*\)|.{0,80}\b(q|quit|uit|space|next|ctrl|control)\b.{0,60})?`,
	`^ *(<more>|\[more\]|\(more\)|-more-|more\.\.\.)`,
	`^\W*more\b.*\b(space|quit)\b.*`,
	`^\W*press any key for more\W*`,
	// Prompts that offer both the next page and a way out.
	`^\W*(press|hit|type|\[?space|ctrl\+c)\b.*\b(continue|more|next page)\b.*\b(quit|exit|stop|ctrl-z\W* to abort)\b.*`,
	`^\W*(press|hit|type|ctrl\+c)\b.*\b(quit|exit|stop)\b.*\b(continue|more|next page)\b.*`,
	`^-- \[Q quit\|.*\]`,
	// less, as switches that run Linux set it up.
	`^ *lines \d+-\d+(/\d+)?( \d+%| \(END\))?`,
	`^\(END\)`,
}, "|") + `) *$`)

// wantsEnter matches a prompt that names Enter as the way to go on, and
// offersSpace one that also takes the space bar.
var (
	wantsEnter  = regexp.MustCompile(`(?i)\b(enter|return|cr)\b`)
	offersSpace = regexp.MustCompile(`(?i)space|(any|other) key|--`)
)

// pager is the value of --pager.
type pager struct {
	custom *regexp.Regexp
	off    bool
}

func (p *pager) Set(text string) (err error) {
	*p = (pager{off: text == "none"})
	if p.off {
		return nil
	}
	if p.custom, err = regexp.Compile(text); err == nil && p.custom.MatchString("") {
		return errors.New("it matches every line; give the text of the pager's prompt, or none")
	}
	return err
}

// page is a pager's prompt in a line.
type page struct {
	start int    // the line's bytes from here on belong to the prompt
	text  string // as it looks
}

// find looks for a prompt in an unfinished line.
func (p *pager) find(line []byte) (found page, ok bool) {
	if p.off || len(line) == 0 {
		return page{}, false
	}
	visible, ends := remote.Visible(line)
	var at []int
	if p.custom == nil {
		at = knownPagers.FindStringIndex(visible)
	} else if at = p.custom.FindStringIndex(visible); at == nil {
		at = p.custom.FindStringIndex(strings.TrimRight(visible, " "))
	}
	if at == nil {
		return page{}, false
	}
	// Some devices stop in mid-line, and put one space before the prompt.
	before := strings.TrimSuffix(visible[:at[0]], " ")
	if strings.TrimSpace(before) == "" || p.custom != nil && !strings.ContainsFunc(before, isAlphanumeric) {
		return page{0, visible}, true
	}
	return page{ends[len(before)-1], visible[len(before):]}, true
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

// key is what gets the next page, or leaves the pager after the last.
func (p page) key() string {
	switch {
	case strings.Contains(p.text, "(END)"):
		return "q"
	case wantsEnter.MatchString(p.text) && !offersSpace.MatchString(p.text):
		return "\r"
	}
	return " "
}

// awaitedBy reports whether a script's pattern asks for the words of this
// prompt, and so turns the pages itself. One such as `>$` fits it by accident.
func (p page) awaitedBy(pattern *regexp.Regexp) bool {
	wordless := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return 'x'
		}
		return r
	}, p.text)
	return pattern != nil && pattern.MatchString(p.text) && !pattern.MatchString(wordless)
}

// Devices wipe a prompt by moving the cursor back, and by spaces before doing so.
const wipe = `\A(?: *(?:[\x00\x08\r]|\x1b\[[\d;]*[DGJK]))*`

var (
	wiped       = regexp.MustCompile(wipe)
	stillWiping = regexp.MustCompile(wipe + ` *(?:\x1b(?:\[[\d;]*)?)?\z`)
)

// erasure removes the bytes with which a device wipes an answered prompt.
type erasure struct {
	due       bool
	wholeLine bool // the prompt had its line to itself
	pending   []byte
}

// pass returns the part of the device's next bytes that is output.
func (e *erasure) pass(data []byte) []byte {
	if !e.due {
		return data
	}
	e.pending = append(e.pending, data...)
	if len(e.pending) < maxErasure && stillWiping.Match(e.pending) {
		return nil
	}
	data, wholeLine := e.pending, e.wholeLine
	*e = erasure{}
	end := len(wiped.Find(data))
	if end == len(data) || data[end] != '\n' {
		return data[end:]
	}
	// A device that wipes nothing ends the prompt's line instead.
	if wholeLine && len(bytes.Trim(data[:end], " \x00")) <= len("\r") {
		return data[end+1:]
	}
	return data[len(bytes.TrimSuffix(data[:end], []byte{'\r'})):]
}
