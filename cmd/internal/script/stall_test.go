package script_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/internal/script"
	"telnetsd/iac/client"
	"telnetsd/tests/client/scripted"
)

// stallAt is a splitter that stalls once, before the byte at the offset.
func stallAt(offset int, stall time.Duration) splitter {
	left := offset
	return func(text string) (int, time.Duration) {
		n, takes := len(text), time.Duration(0)
		if left == 0 {
			takes = stall
		} else if left > 0 {
			n = min(n, left)
		}
		left -= n
		return n, takes
	}
}

// runStalled runs each scenario with a stall before each byte that its device says.
// The stall outlasts every pause below one second.
func runStalled(t *testing.T, scenarios map[string]scenario) {
	t.Parallel()
	for name, s := range scenarios {
		var said string
		for _, e := range s.device {
			said += e.says
		}
		for offset := range len(said) {
			t.Run(fmt.Sprintf("%s/%d after %q", name, offset, said[max(0, offset-12):offset]), func(t *testing.T) {
				s.run(t, stallAt(offset, 900*time.Millisecond))
			})
		}
	}
}

func TestStallInAPager(t *testing.T) {
	back := strings.Repeat("\b", 10)
	cases := map[string]scenario{}
	for name, c := range scripted.Pagers() {
		cases[name] = scenario{
			args: "--send|show|--send|next|--expect|>$",
			device: answers("sw>", say("one\r\n"+c.Prompt), want(c.Key), say(c.Wipe+"  two\r\n"+c.Prompt), want(c.Key),
				say(c.Wipe+"three\r\nsw>"), want("next\r"), say("\r\nsw>")),
			output: "sw>show\r\none\r\n  two\r\nthree\r\nsw>\r\nsw>",
		}
	}
	const show = "--send|show|--expect|#$"
	maps.Copy(cases, map[string]scenario{
		"in mid-line": {
			args: show, device: answers("r1#", say("encry --More-- "), want(" "), say(back+"ption\r\nr1#")),
			output: "r1#show\r\nencryption\r\nr1#",
		},
		"one's own": {
			args: "--pager|weiter|" + show, device: answers("r1#", say("<<weiter>>"), want(" "), say("\r  \rtwo\r\nr1#")),
			output: "r1#show\r\ntwo\r\nr1#",
		},
		"half a prompt is no match": {
			args: "--send|show|--expect|:", device: answers("r1#", say("More: <space>,  Quit: q"), want(" "), say("\r  \r"), hangUp),
			err: client.ErrRemoteClosed,
		},
	})
	runStalled(t, cases)
}

func TestPagerThatWipesNothingLosesNoOutput(t *testing.T) {
	runAll(t, map[string]scenario{"words of a prompt": {
		args: "--send|show|--expect|#$",
		device: answers("r1#", say("--More--"), want(" "), say(" set ip next-hop a\r\n--More--"), want(" "),
			say(" quit\r\n--More--"), want(" "), say("r1#")),
		output: "r1#show\r\n set ip next-hop a\r\n quit\r\nr1#",
	}})
}

func TestStallInALogin(t *testing.T) {
	const args = "--login|al|--send|id|--expect|uid"
	session := []event{say("\r\nsw>"), want("id\r"), say("uid")}
	before := func(first ...event) scenario {
		return scenario{args: args, device: append(first, logsIn(password, session...)...)}
	}
	after := func(text string) scenario {
		return scenario{args: args, device: logsIn(password, slices.Concat([]event{say(text)}, session)...)}
	}
	cases := map[string]scenario{
		"Ctrl-Y":            before(say("Enter Ctrl-Y to begin.\r\n***\r\n"), want("\x19")),
		"any key":           before(say("Press any key to continue"), want("\r"), say("\r\n")),
		"RETURN":            before(say("Press RETURN to get started!\r\n"+logLine), want("\r")),
		"a banner":          before(say("#####\r\nLogin is for staff\r\nPassword rules apply\r\n")),
		"a notice":          after("\r\nPassword expires in 3 days\r\nLast login: today\r\nUser: al\r\n####"),
		"an echo":           after(password),
		"a second question": {args: args, device: logsIn(password, say("\r\nLogin incorrect\r\nUsername: ")), err: script.ErrLoginFailed},
	}
	echo := cases["an echo"]
	echo.output = "Username: al\r\nPassword: \r\nsw>uid"
	cases["an echo"] = echo
	for user, secret := range map[string]string{
		"Username(1-32 chars):": "Password(1-16 chars):", ">>User name:": ">>User password:", "user>": "password>",
		"Login [admin]: ": "Password for al: ", "Enter username> ": "Enter password> ",
	} {
		cases[user] = scenario{
			args: args, device: append([]event{say(user), want("al\r"), say("\r\n" + secret), want(password + "\r")}, session...),
		}
	}
	runStalled(t, cases)
}

func TestStallInOutput(t *testing.T) {
	const config = "#\r\nvlan 1\r\n name <a>\r\n load 50%\r\n#\r\n"
	runStalled(t, map[string]scenario{
		"lone # lines": {
			args: "--send|show|--expect|#$", device: answers("r1#", say(config+"r1#")), output: "r1#show\r\n" + config + "r1#",
		},
		"no pattern":                {args: "--send|show", device: answers("r1#", say(config+"r1#")), output: "r1#show\r\n" + config + "r1#"},
		"half a line is no failure": {args: "--fail-on|^Error$|--send|show", device: answers("r1#", say("Errors: 0\r\nr1#"))},
		"a failure": {
			args: "--fail-on|^Error$|--send|show", device: answers("r1#", say("Error\r\nr1#")), err: script.ErrFailOn,
		},
	})
}

func TestLongerStalls(t *testing.T) {
	runAll(t, map[string]scenario{
		"Ctrl-Y follows an Enter within its request": {
			args:   "--login|al",
			device: append([]event{say("Enter Ct"), want("\r"), say("rl-Y to begin.\r\n"), want("\x19")}, logsIn(password, say("\r\nr1#"))...),
		},
		"a log line comes late behind a pager": {
			args:   "--send|show|--expect|#$",
			device: answers("r1#", say("--More--\r\n"), sleep(0.9), say(logLine), want(" "), say("r1#")),
			output: "r1#show\r\n" + logLine + "r1#",
		},
		"a failure in a progress display is seen": {
			args:   "--fail-on|U|--send|show",
			device: answers("r1#", slices.Concat(slices.Repeat([]event{say("!"), sleep(1)}, 7), []event{say("U"), sleep(1), say("!")})...),
			err:    script.ErrFailOn, within: 8 * time.Second,
		},
		"the client's own stall is no pause": {
			args: "--send|show|--expect|#$", device: answers("r1#", say("#"), sleep(0.005), say("\r\nend"), hangUp),
			err: client.ErrRemoteClosed, oversleeps: true,
		},
	})
}
