package monitor

import (
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// maxBanner leaves room for a screen of ANSI art.
const maxBanner = 64 << 10

// banner returns the file with the escapes of issue.net(5) filled in. A file
// that cannot be read gives none.
func banner(path, line string) string {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return ""
	}
	defer file.Close()
	text, _ := io.ReadAll(io.LimitReader(file, maxBanner))

	var system unix.Utsname
	_ = unix.Uname(&system) // cannot fail
	field := unix.ByteSliceToString
	return terminalLines(strings.NewReplacer(
		"%t", line,
		"%h", field(system.Nodename[:]),
		"%D", field(system.Domainname[:]),
		"%d", time.Now().Format("15:04 on Monday, 02 January 2006"),
		"%s", field(system.Sysname[:]),
		"%m", field(system.Machine[:]),
		"%r", field(system.Release[:]),
		"%v", field(system.Version[:]),
		"%%", "%",
	).Replace(string(text)))
}

// terminalLines ends each line of a file with CR LF.
func terminalLines(text string) string {
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	return strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n").Replace(text)
}
