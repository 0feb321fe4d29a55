package piped

import (
	"strings"
	"testing"
	"testing/iotest"
)

func TestInputEndsInAWholeLineWithOneEnter(t *testing.T) {
	var typed strings.Builder
	lines, err := sendInput(oneEnter(&typed), iotest.OneByteReader(strings.NewReader("a\r\nb\nc")))
	if got := typed.String(); got != "a\rb\nc\n" || lines < 3 || err != nil {
		t.Errorf("typed %q in %d lines: %v", got, lines, err)
	}
}

func TestRespawnsAreToldFromLinesTypedAhead(t *testing.T) {
	for answered, want := range map[bool]int{true: maxRespawns + 1, false: 10 + maxRespawns} {
		watch, prompts := respawnWatch{lines: 10}, 1
		for prompts < 100 && !watch.pausedAt([]byte("\r\n$ "), answered) {
			prompts++
		}
		if prompts != want {
			t.Errorf("answered %v: gave up at prompt %d, want %d", answered, prompts, want)
		}
	}
}
