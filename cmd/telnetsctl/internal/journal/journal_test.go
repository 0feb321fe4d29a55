package journal

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	systemd "github.com/coreos/go-systemd/v22/journal"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/tests/kit"
)

var event = Revoked(Revoke, ca.Entry{Kind: ca.Client, Name: "ann\nforged", Serial: "abc1"})

func noJournal(string, systemd.Priority, map[string]string) error { return errors.New("no journal") }

func warningsOf(l systemLog) string {
	var warnings strings.Builder
	l.write(report.NewPrinter(io.Discard, &warnings), []Event{event, event})
	return warnings.String()
}

func TestSyslogGetsTheCallerTheNameAndTheSerialInOneLine(t *testing.T) {
	t.Setenv("SUDO_UID", "4321")
	t.Setenv("SUDO_USER", "olga")
	path := kit.NewDir(t).Path("log")
	socket, err := net.ListenPacket("unixgram", path)
	kit.Check(t, err)
	defer socket.Close()
	kit.Equal(t, warningsOf(systemLog{noJournal, path, time.Minute}), "")
	line := make([]byte, 1024)
	n, _, err := socket.ReadFrom(line)
	kit.Check(t, err)
	kit.Contains(t, string(line[:n]), "<85>", "telnetsctl[", "revoke by ", "uid "+strconv.Itoa(os.Getuid()),
		"through sudo from olga (uid 4321)", "certificate of ann", "serial abc1")
	kit.Equal(t, bytes.Count(line[:n], []byte("\n")), 1)
}

func TestAMachineWithoutALogIsNoFault(t *testing.T) {
	kit.Equal(t, warningsOf(systemLog{noJournal, t.TempDir() + "/log", time.Minute}), "")
}

func TestAStalledLogIsWaitedForOnce(t *testing.T) {
	stalled := func(string, systemd.Priority, map[string]string) error {
		<-t.Context().Done()
		return nil
	}
	kit.Equal(t, strings.Count(warningsOf(systemLog{stalled, "", time.Millisecond}), "stalled"), 1)
}
