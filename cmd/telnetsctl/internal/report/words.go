package report

import (
	"net"
	"strconv"
	"strings"
	"time"
)

// shellSafe holds the characters that mean only themselves to a shell.
const shellSafe = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789@%+=:,./_-"

// ShellWord quotes a word of a suggested command where a shell needs it.
func ShellWord(word string) string {
	if word != "" && strings.Trim(word, shellSafe) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// Date is the day of t in UTC, the zone of the dates in certificates.
func Date(t time.Time) string {
	return t.UTC().Format(time.DateOnly)
}

// Timestamp is t in the local zone, as journalctl shows it.
func Timestamp(t time.Time) string {
	return t.Local().Format(time.DateTime)
}

// Count gives "1 rule" or "2 rules".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// Endpoint joins an address and a port.
func Endpoint(address string, port int) string {
	return net.JoinHostPort(address, strconv.Itoa(port))
}
