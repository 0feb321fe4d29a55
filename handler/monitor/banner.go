package monitor

import (
	"errors"
	"io/fs"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

const (
	// maxBanner leaves room for a screen of ANSI art.
	maxBanner = 64 << 10
	// bannerWait is how long a login waits for a banner that does not answer.
	bannerWait = time.Second
	// DOS ends a text at this byte. An art editor puts its SAUCE record after it.
	endOfText = "\x1a"
	sauceSize = 128
)

// readBanner returns the profile's banner as the caller is to see it. A file
// that does not exist gives none; an error is for the operator, and ends no session.
func readBanner(profile conf.Profile, line string) (string, error) {
	data, err := safepath.Within(bannerWait, profile.Banner, func() (string, error) {
		return safepath.ReadStart(profile.Banner, maxBanner)
	})
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	text, isArt := visiblePart(data)
	if !profile.LiteralBanner {
		text = fillEscapes(text, bannerEscapes(line), isArt)
	}
	return terminalLines(text), nil
}

// visiblePart cuts off what is not meant to be shown, and reports whether the
// file is art: it has such a part, or is in a character set such as CP437.
func visiblePart(file string) (text string, isArt bool) {
	text, _, isArt = strings.Cut(file, endOfText)
	if start := len(text) - sauceSize; !isArt && start >= 0 && strings.HasPrefix(text[start:], "SAUCE00") {
		return text[:start], true
	}
	return text, isArt || !utf8.ValidString(text)
}

// bannerEscapes gives the value of each escape of issue.net(5).
func bannerEscapes(line string) map[byte]string {
	var system unix.Utsname
	_ = unix.Uname(&system) // It cannot fail.
	field := unix.ByteSliceToString
	return map[byte]string{
		't': line,
		'h': field(system.Nodename[:]),
		'D': field(system.Domainname[:]),
		'd': time.Now().Format("15:04 on Monday, 02 January 2006"),
		's': field(system.Sysname[:]),
		'm': field(system.Machine[:]),
		'r': field(system.Release[:]),
		'v': field(system.Version[:]),
		'%': "%",
	}
}

func fillEscapes(text string, escapes map[byte]string, isArt bool) string {
	var filled strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '%' && i+1 < len(text) {
			if value, known := escapes[text[i+1]]; known && (!isArt || standsAlone(text, i)) {
				filled.WriteString(value)
				i++
				continue
			}
		}
		filled.WriteByte(text[i])
	}
	return filled.String()
}

// standsAlone tells an escape at text[i] from a percent sign that an artist
// drew, as in "50%more" or the shading "%%%%". A letter may come before an
// escape, because a colour sequence ends in one.
func standsAlone(text string, i int) bool {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	before, after := text[max(i-1, 0):i], text[i+2:min(i+3, len(text))]
	return text[i+1] != '%' && !strings.ContainsAny(before, "%0123456789") && !strings.ContainsAny(after, letters)
}

// terminalLines ends each line of a file with CR LF.
func terminalLines(text string) string {
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	return strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n").Replace(text)
}
