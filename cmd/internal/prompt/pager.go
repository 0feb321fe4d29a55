package prompt

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"telnetsd/cmd/internal/plaintext"
)

// maxOtherLines is how many lines that are not log messages may follow a pager's prompt.
const maxOtherLines = 3

// morePrompt matches --More--, <--- More --->, ---(more 45%)--- and ---- More ( Press 'Q' to break ) ----.
const morePrompt = `<?-{2,} ?[(\[]?more\b[^-]{0,40}-{2,}>?`

// leadingMore matches a line that begins with such a prompt.
var leadingMore = regexp.MustCompile(`(?i)^ *` + morePrompt)

// knownPagers matches the end of a line at which a device waits between pages.
// A bare "press Enter to continue" is not among them: it may confirm anything.
var knownPagers = regexp.MustCompile(`(?i)(` + strings.Join([]string{
	morePrompt + `( ?\(\d+%[^)]*\)|.{0,80}\b(q|quit|uit|space|next|ctrl|control)\b.{0,60})?`,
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

var (
	// opening matches a line that has the first words of one of the knownPagers.
	opening = regexp.MustCompile(`(?i)^\W*(more|press|hit|type|space|ctrl\+c|q quit)\b|-- ?[(\[]?more\b`)
	// wholeQuit matches a prompt that ends at its offer to quit, so that none of it can be output.
	wholeQuit = regexp.MustCompile(`-- or \(q\)uit *$`)
)

// A Pager finds the prompts of a device's pager. The zero value knows the usual ones.
type Pager struct {
	custom *regexp.Regexp
	off    bool
}

// NoPager finds no prompt.
var NoPager = Pager{off: true}

// Set takes the value of --pager: a pattern, or "none".
func (p *Pager) Set(text string) (err error) {
	*p = Pager{off: text == "none"}
	if p.off {
		return nil
	}
	if p.custom, err = regexp.Compile(text); err == nil && p.custom.MatchString("") {
		return errors.New("it matches every line; give the text of the pager's prompt, or none")
	}
	return err
}

// Sequel is what has followed a pager's prompt. It tells how likely the device
// is to be waiting there.
type Sequel int

// The sequels, from the strongest evidence to the weakest.
const (
	Nothing   Sequel = iota
	Logs             // log messages and nothing else
	OtherText        // a few lines, which may be log messages of an unknown form
	Undecided        // line ends, another prompt, or an unfinished line
)

// A Page is a pager's prompt in some output.
type Page struct {
	Line       int // where its line begins
	Start, End int // the bytes that are only there because of the pager
	Sequel     Sequel
	text       string // as it looks
}

// Find returns the last prompt in the output, unless what follows shows that
// the device has not stopped there.
func (p *Pager) Find(output []byte) (Page, bool) {
	logs, others := 0, 0
	for end := len(output); !p.off && end >= 0 && others <= maxOtherLines; {
		start := bytes.LastIndexByte(output[:end], '\n') + 1
		line, finished := output[start:end], end < len(output)
		logAt := LogStart(line)
		if logAt >= 0 {
			logs++
		}
		if page, found := p.inLine(output, start, end, logAt); found && others == 0 {
			page.Sequel = p.sequel(output, page, logs)
			return page, true
		}
		if finished && p.mayBeBuried(line) {
			page := Page{Line: start, Start: start, End: start, Sequel: OtherText}
			if LastLine(output).Waits() {
				page.Sequel = Undecided
			}
			page.text, _ = plaintext.Visible(line)
			return page, page.Key() == " "
		}
		if finished && logAt < 0 && !Blank(line) {
			others++
		}
		end = start - 1
	}
	return Page{}, false
}

// MayBegin reports whether the line may be the first part of a prompt whose words
// the script's pattern, which may be nil, does not ask for.
func (p *Pager) MayBegin(line Line, awaited *regexp.Regexp) bool {
	return !p.off && p.custom == nil && opening.MatchString(line.Text) && !Page{text: line.Text}.AwaitedBy(awaited)
}

// RestOf returns a test of whether later text still belongs to a prompt, as "(12%)"
// does to "--More--". A device that wipes nothing goes on with its output in the
// same place, so text that ends the line is hardly ever taken for the prompt's.
func (p *Pager) RestOf(prompt []byte) func(text []byte, endsLine bool) bool {
	prompt = bytes.Clone(prompt)
	return func(text []byte, endsLine bool) bool {
		whole := slices.Concat(prompt, text)
		page, found := p.atEnd(whole, 0, len(whole))
		onlyDots := Blank(bytes.Trim(text, "."))
		return found && page.Start == 0 && LogStart(text) < 0 && (!endsLine || onlyDots || wholeQuit.Match(whole))
	}
}

// sequel judges a prompt behind which every finished line is blank or a log message.
func (p *Pager) sequel(output []byte, page Page, logs int) Sequel {
	rest := output[page.End:]
	unfinished := rest[bytes.LastIndexByte(rest, '\n')+1:]
	switch {
	case page.End == len(output) && !bytes.HasSuffix(output, []byte("\n")):
		return Nothing
	case len(unfinished) > 0 && LastLine(unfinished).Waits():
		return Undecided
	case logs > 0 && (Blank(unfinished) || LogStart(unfinished) >= 0):
		return Logs
	case !Blank(unfinished) && p.mayBeBuried(output[page.Line:page.End]):
		return OtherText
	}
	return Undecided
}

// mayBeBuried reports whether a line begins with a prompt that is too unusual to be
// ordinary output, so that it counts even with unknown text behind it.
func (p *Pager) mayBeBuried(line []byte) bool {
	visible, _ := plaintext.Visible(line[:min(len(line), MaxBytes)])
	if p.custom == nil {
		return leadingMore.MatchString(visible)
	}
	at := p.custom.FindStringIndex(visible)
	return at != nil && !strings.ContainsFunc(visible[:at[0]]+visible[at[1]:], isAlphanumeric)
}

// inLine looks for a prompt that ends the line output[start:end], or that stands
// before the log message at the line's offset logAt.
func (p *Pager) inLine(output []byte, start, end, logAt int) (Page, bool) {
	if logAt >= 0 {
		if page, found := p.atEnd(output, start, start+logAt); found {
			return page, true
		}
	}
	page, found := p.atEnd(output, start, end)
	if found && end < len(output) {
		if page.Start == start {
			page.End++ // The whole line goes, with its line feed.
		} else if output[end-1] == '\r' {
			page.End--
		}
	}
	return page, found
}

// atEnd looks for a prompt at the end of output[start:end].
func (p *Pager) atEnd(output []byte, start, end int) (Page, bool) {
	start = max(start, end-MaxBytes)
	visible, ends := plaintext.Visible(output[start:end])
	var at []int
	if p.custom == nil {
		at = knownPagers.FindStringIndex(visible)
	} else if at = p.custom.FindStringIndex(visible); at == nil {
		at = p.custom.FindStringIndex(strings.TrimRight(visible, " "))
	}
	if at == nil || end < len(output) && strings.ContainsFunc(visible[at[1]:], isAlphanumeric) {
		return Page{}, false
	}
	// Some devices stop in mid-line, and put one space before the prompt.
	before := strings.TrimSuffix(visible[:at[0]], " ")
	if strings.TrimSpace(before) == "" || p.custom != nil && !strings.ContainsFunc(before, isAlphanumeric) {
		return Page{Line: start, Start: start, End: end, text: visible}, true
	}
	return Page{Line: start, Start: start + ends[len(before)-1], End: end, text: visible[len(before):]}, true
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

// Key returns what gets the next page, or leaves the pager after the last.
func (p Page) Key() string {
	switch {
	case strings.Contains(p.text, "(END)"):
		return "q"
	case wantsEnter.MatchString(p.text) && !offersSpace.MatchString(p.text):
		return "\r"
	}
	return " "
}

// StartOf reports whether this prompt is only the first part of the other.
func (p Page) StartOf(other Page) bool {
	return len(p.text) < len(other.text) && strings.HasPrefix(other.text, p.text)
}

// AwaitedBy reports whether a script's pattern asks for the words of this
// prompt, and so turns the pages itself. One such as `>$` fits it by accident.
func (p Page) AwaitedBy(pattern *regexp.Regexp) bool {
	wordless := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return 'x'
		}
		return r
	}, p.text)
	return pattern != nil && pattern.MatchString(p.text) && !pattern.MatchString(wordless)
}
