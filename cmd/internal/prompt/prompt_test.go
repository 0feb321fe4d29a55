package prompt_test

import (
	"testing"

	"telnetsd/cmd/internal/prompt"
)

func TestKinds(t *testing.T) {
	for kind, lines := range map[prompt.Kind][]string{
		prompt.None:     {"", "Last login: ", "working...", "login: \r\n"},
		prompt.User:     {"box login: ", "Username(1-32 chars):", "Enter username> ", "Login [admin]: "},
		prompt.Password: {"Password: ", "[sudo] password for al: ", "Password?", "Continue (y/n)? y Password:", "Would you please enter the password:"},
		prompt.Code:     {"Verification code: "},
		prompt.Key:      {"Press RETURN to get started!"},
		prompt.Shell:    {"\x1b[32mr1#\x1b[m ", "<HUAWEI>", "[HUAWEI]", "50%\r$ "},
		prompt.YesNo:    {"Change the password? [Y/N]:", "Reload? [confirm]", "Trust the user (yes/no/[fingerprint])? ", "New password? [y/N] (default: n): "},
	} {
		for _, line := range lines {
			if got := prompt.AtEnd([]byte(line)); got.Kind != kind {
				t.Errorf("%q is of kind %d, want %d", line, got.Kind, kind)
			}
		}
	}
}

func TestTrimLogs(t *testing.T) {
	for output, want := range map[string]string{
		"r1#\r\n%SYS-5-CONFIG_I: Configured\r\n":              "r1#",
		"r1#*Mar  1 00:00:41.307: up\r\n\r\n[ 1.5] eth0\r\n":  "r1#",
		"r1#000045: %SYS-5-CONFIG_I: Configured\r\n":          "r1#",
		"r1#\r\nother text\r\n":                               "r1#\r\nother text\r\n",
		"output\r\n[10:00:00] ~$ ":                            "output\r\n[10:00:00] ~$ ",
		"Password: \r\n<189>2024-01-01 10:00:00 link is up\n": "Password: ",
	} {
		if got := string(prompt.TrimLogs([]byte(output))); got != want {
			t.Errorf("%q became %q, want %q", output, got, want)
		}
	}
}

func TestMemoryKnowsAPromptInOtherModes(t *testing.T) {
	var memory prompt.Memory
	memory.Learn(prompt.LastLine([]byte("r1>")))
	for text, known := range map[string]bool{"r1>": true, "r1(config)#": true, "#": false, "<html>": false, "50%": false} {
		if line := prompt.LastLine([]byte(text)); memory.Knows(line) != known || memory.Doubts(line) == known {
			t.Errorf("%q: known is not %v", text, known)
		}
	}
}

func TestPagerTellsWhatFollowsItsPrompt(t *testing.T) {
	const none prompt.Sequel = -1
	for output, want := range map[string]prompt.Sequel{
		"a\r\n--More--":                       prompt.Nothing,
		"--More--\r\n%SYS-5-RELOAD: x\r\n":    prompt.Logs,
		"--More-- usb 1-1: new device\r\n":    prompt.OtherText,
		"--More--\r\n":                        prompt.Undecided,
		"--More--\r\nr1#":                     prompt.Undecided,
		"--More--\r\na\r\nb\r\nc\r\nd\r\n":    none,
		"banner --More--\r\nmore text\r\n":    none,
		"Erasing.\r\nPress Enter to continue": none,
	} {
		page, found := new(prompt.Pager).Find([]byte(output))
		if found != (want != none) || found && page.Sequel != want {
			t.Errorf("%q: got %+v, %v; want sequel %d", output, page, found, want)
		}
		if _, found := prompt.NoPager.Find([]byte(output)); found {
			t.Errorf("%q: found with no pager", output)
		}
	}
}
