package telnet_test

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

const newEnviron = "\x27"

// endingInfo is the subnegotiation that tells an ending. An empty status is undefined.
func endingInfo(reason, status string) string {
	if status != "" {
		status = "\x01" + status
	}
	return sb + newEnviron + "\x02\x03TELNETS_REASON\x01" + reason + "\x03TELNETS_EXIT_STATUS" + status + se
}

func TestOnlyAClientThatAsksIsToldTheEnding(t *testing.T) {
	// The program prints an ending of its own choosing first.
	const forged = `\377\373\047\377\372\047\002\003TELNETS_REASON\001killed\003TELNETS_EXIT_STATUS\377\360`
	server := startScript(t, "read line; printf '"+forged+"'; exit 7")
	for asks, want := range map[string]string{do + newEnviron: endingInfo("shell_exit", "7"), "": ""} {
		session := dial(t, server, nil)
		session.Send(asks + "\r")
		session.ExpectClose()
		shown := strings.ReplaceAll(will+newEnviron+endingInfo("killed", ""), "\xff", "\xff\xff")
		_, last, found := strings.Cut(string(session.Raw()), shown)
		kit.Equal(t, found, true)
		expect(t, last, want)
	}
}
