package script_test

import (
	"context"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/internal/script"
	"telnetsd/iac/client"
)

const logLine = "*Mar  1 00:00:41.307: %LINK-3-UPDOWN: Interface Vlan1, changed state to up\r\n"

// answers is a router that echoes the command "show", and then does the rest.
func answers(prompt string, rest ...event) []event {
	return append([]event{say(prompt), want("show\r"), say("show\r\n")}, rest...)
}

func TestMatchAtTheEndOfTheOutputWaits(t *testing.T) {
	const show = "--send|show|--expect|"
	config := strings.Repeat("#\r\ninterface Vlan1\r\n description r1#\r\n", 8)
	long := strings.Repeat("interface Vlan1 of many, each in a long line of its own\r\n", 60)
	cases := map[string]scenario{
		"a stall behind the lone #": {
			args: show + "#$", device: answers("r1#", say("#"), sleep(1), say("\r\nend\r\nr1#")),
			output: "r1#show\r\n#\r\nend\r\nr1#",
		},
		"the prompt is # too": {args: show + "#$", device: answers("#", say(config+"#")), output: "#show\r\n" + config + "#"},
		"a pattern that takes the lone #": {
			args: show + "#", device: answers("r1#", say("#\r\n"+long+"r1#")), output: "r1#show\r\n#\r\n" + long + "r1#",
		},
		"a close behind the lone #":     {args: show + "#$", device: answers("r1#", say("#"), hangUp), err: client.ErrRemoteClosed},
		"a close behind the prompt":     {args: show + "#$", device: answers("r1#", say("r1#"), crash)},
		"a close behind the last words": {args: show + `bye\r\n$`, device: answers("r1#", say("bye\r\n"), hangUp)},
		"a crash behind the last words": {args: show + `bye$`, device: answers("r1#", say("bye"), crash), err: client.ErrRemoteClosed},
		"a word's end": {
			args: show + `\bup\b`, device: answers("r1#", say("uptime 3\r\nr1#")), err: context.DeadlineExceeded,
		},
		"a new prompt":          {args: show + `\$ $`, device: answers("r1#", say("al@box:~$ ")), within: 2 * time.Second},
		"a known prompt":        {args: show + "#$", device: answers("r1#", say("ok\r\nr1#")), within: 320 * time.Millisecond},
		"a space behind":        {args: show + "#$", device: answers("r1# ", say("r1# ")), output: "r1# show\r\nr1# "},
		"a cursor query behind": {args: show + `# $`, device: answers("/ # \x1b[6n", say("/ # \x1b[6n"))},
		"a log line behind":     {args: show + "#$", device: answers("r1#", say("r1#\r\n"+logLine)), output: "r1#show\r\nr1#\r\n" + logLine},
		"endless log lines behind": {
			args:   show + "#$|--send|next|--expect|#$",
			device: answers("r1#", say("r1#\r\n"), chatter(logLine), want("next\r"), say("\r\nr1#\r\n"), chatter(logLine)),
			within: 4 * time.Second,
		},
		"a log line behind a firm match": {
			args: show + "r1#", device: answers("r1#", say("r1#\r\n"+logLine)), output: "r1#show\r\nr1#\r\n" + logLine,
		},
		"log lines behind the lone #": {
			args: show + "#$", device: answers("r1#", say("#\r\n"+logLine), sleep(3), say("r1#")),
			output: "r1#show\r\n#\r\n" + logLine + "r1#",
		},
		"the rest of the line": {args: show + "uid=", device: answers("$ ", say("uid=1000\r\n$ ")), output: "$ show\r\nuid=1000\r\n$ "},
		"a match takes all that it can of its line": {
			args: show + "echo.*|--expect|done", device: answers("$ ", say("echo done\r\n"), hangUp), err: client.ErrRemoteClosed,
		},
		"a match takes no more lines than it needs": {
			args: show + "(?s)a.*b|--expect|c", device: answers("$ ", say("a\r\nb\r\nc\r\nb\r\n")),
		},
		"output that never stops": {args: show + `\.`, device: answers("$ ", chatter(".")), warns: true, within: 3 * time.Second},
		"a countdown": {
			args:   "--expect|Hit a key|--press|space|--expect|=> $",
			device: []event{say("Hit a key"), chatter("."), want(" "), say("\r\n=> ")}, within: 1500 * time.Millisecond,
		},
		"a character in halves": {
			args: "--charset|shift_jis|--send|表|--expect|示>$", device: []event{say(">"), want("\x95\x5c\r"), say("\x8e\xa6>")},
			output: ">示>",
		},
	}
	for _, pattern := range []string{"#$", "# ?$", `#\s*$`, `[>#]\z`, "r1#$"} {
		cases["lone # lines, "+pattern] = scenario{
			args: show + pattern, device: answers("r1#", say(config+"r1#")), output: "r1#show\r\n" + config + "r1#",
		}
	}
	runAll(t, cases)
}

func TestPagerBehindOtherOutput(t *testing.T) {
	const wipe = "\b\b\b\b\b\b\b\b        \b\b\b\b\b\b\b\b"
	cases := map[string]scenario{}
	for name, c := range map[string]struct{ page, remains string }{
		"nothing":                 {" --More-- ", ""},
		"a log line below":        {" --More-- \r\n" + logLine, logLine},
		"a log line beside":       {" --More-- " + logLine, logLine},
		"a blank line and a log":  {"--More--\r\n\r\n" + logLine, "\r\n" + logLine},
		"a log with no line end":  {"<--- More --->\r\n[  12.345678] eth0: up ", "[  12.345678] eth0: up "},
		"a burst of logs":         {"--More--\r\n" + strings.Repeat(logLine, 5), strings.Repeat(logLine, 5)},
		"the prompt drawn again":  {"--More--\r\n" + logLine + "--More--", logLine},
		"a log that says control": {"--More-- 12:00:00 flow control is on\r\n", "12:00:00 flow control is on\r\n"},
		"a prompt in mid-line":    {"encry --More--\r\n" + logLine, "encry\r\n" + logLine},
		"a log of unknown form":   {"--More--\r\nusb 1-1: new device\r\n", "--More--\r\nusb 1-1: new device\r\n" + wipe},
	} {
		for _, end := range []string{"", "|--expect|#$", "|--expect|r1#"} {
			cases[name+end] = scenario{
				args:   "--send|show" + end,
				device: answers("r1#", say("one\r\n"+c.page), want(" "), say(wipe+"two\r\n"+c.page), want(" "), say(wipe+"r1#")),
				output: "r1#show\r\none\r\n" + c.remains + "two\r\n" + c.remains + "r1#",
			}
		}
	}
	const show = "--send|show|--expect|#$"
	maps.Copy(cases, map[string]scenario{
		"endless logs": {args: show, device: answers("r1#", say("--More--\r\n"), chatter(logLine), want(" "), say("r1#"))},
		"a flood of logs": {
			args: show, device: answers("r1#", say("--More--\r\n"+strings.Repeat(logLine, 70)), want(" "), say("r1#")),
		},
		"a late log": {args: show, device: answers("r1#", say("--More--\r\n"), sleep(1), say(logLine), want(" "), say("r1#"))},
		"one's own": {
			args: "--pager|weiter|" + show, device: answers("r1#", say("<<weiter>>\r\n"+logLine), want(" "), say("r1#")),
			output: "r1#show\r\n" + logLine + "r1#",
		},
		"text": {
			args: show, device: answers("r1#", say("--More--\r\n"), sleep(3), say("a\r\nr1#")), output: "r1#show\r\n--More--\r\na\r\nr1#",
		},
		"text before a prompt": {args: "--send|show", device: answers("r1#", say("--More--\r\n"+logLine+"r1#"))},
		"half a prompt is no match": {
			args: "--send|show|--expect|:", device: answers("r1#", say("More: <space>,  Quit: q"), want(" "), hangUp),
			err: client.ErrRemoteClosed,
		},
		"a close at the prompt": {args: "--send|show", device: answers("r1#", say("--More--"), hangUp), err: client.ErrRemoteClosed},
		"left to the script": {
			args: "--send|show|--expect|More|--press|q|--expect|#$", device: answers("r1#", say("--More--\r\n"+logLine), want("q"), say("r1#")),
		},
	})
	runAll(t, cases)
}

func TestSuccessMeansAllOfTheOutput(t *testing.T) {
	slow := slices.Repeat([]event{say("a line\r\n"), sleep(1)}, 15)
	building := []event{say("Building configuration...\r\n"), sleep(3)}
	runAll(t, map[string]scenario{
		"long output after a pause": {
			args: "--send|show", device: answers("r1#", slices.Concat(building, slow, []event{say("r1#")})...),
			output: "r1#show\r\nBuilding configuration...\r\n" + strings.Repeat("a line\r\n", 15) + "r1#",
		},
		"the time runs out within it": {
			args: "--send|show", device: answers("r1#", slices.Concat(building, slow, slow)...), err: context.DeadlineExceeded,
		},
		"a crash within it": {
			args: "--send|show", device: answers("r1#", append(building, say("half"), crash)...), err: client.ErrRemoteClosed,
		},
		"a long stall behind a lone #": {
			args: "--send|show|--expect|#$", device: answers("r1#", say("#"), sleep(6), say("\r\nend\r\nr1#")),
			output: "r1#show\r\n#\r\nend\r\nr1#",
		},
		"a long stall below a lone #": {
			args: "--send|show|--expect|#", device: answers("r1#", say("#\r\n"), sleep(6), say("end\r\nr1#")),
			output: "r1#show\r\n#\r\nend\r\nr1#",
		},
		"nothing behind a lone #":  {args: "--send|show|--expect|#$", device: answers("r1#", say("#")), warns: true},
		"a shell with no name":     {args: "--send|show|--expect|# $", device: answers("al$ ", say("# ")), within: 2 * time.Second},
		"a device with no name":    {args: "--send|show|--expect|#$", device: answers(">", say("#")), within: 2 * time.Second},
		"a crash behind the match": {args: "--send|show|--expect|one", device: answers("r1#", say("one\r\ntw"), crash), warns: true},
		"the time runs out behind the match": {
			args: "--send|show|--expect|one", device: answers("r1#", sleep(29), say("one\r\n"), chatter(".")), warns: true,
		},
		"a reload": {args: "--send|show", device: answers("r1#", say("Reloading\r\n")), warns: true},
		"a late error": {
			args: "--fail-on|^ERROR|--send|show", device: answers("r1#", sleep(20), say("ERROR\r\nr1#")), err: script.ErrFailOn,
		},
		"half a line is no failure": {args: "--fail-on|^Error$|--send|show", device: answers("r1#", say("Errors: 0\r\nr1#"))},
		"clean": {
			args: "--clean|--send|show|--expect|#$", device: answers("r1#", say("\x1b[1m10%\r100%\x1b[m\r\nr1#")), output: "r1#\n100%\nr1#",
		},
	})
}

func TestLineTypedAhead(t *testing.T) {
	busy := func(rest ...event) []event { return answers("r1#", append([]event{want("next\r")}, rest...)...) }
	const sends = "--send|show|--send|next|--expect|"
	runAll(t, map[string]scenario{
		"is not done at the earlier prompt": {
			args: sends + "#$", device: busy(say("r1#"), sleep(0.1), say("next\r\n"), hangUp), err: client.ErrRemoteClosed,
		},
		"is done at its own": {args: sends + "r1#", device: busy(say("r1#next\r\ndone\r\nr1#")), output: "r1#show\r\nr1#next\r\ndone\r\nr1#"},
		"is not echoed":      {args: sends + "r1#", device: busy(say("r1#half"), hangUp), err: client.ErrRemoteClosed},
		"was taken as input": {args: sends + "r1#", device: busy(say("next\r\nr1#\r\n" + logLine))},
	})
}

// logsIn is a device that asks for a name and the password, and then does the rest.
func logsIn(secret string, rest ...event) []event {
	return append([]event{say("Username: "), want("al\r"), say("al\r\nPassword: "), want(secret + "\r")}, rest...)
}

func TestYesOrNoIsNoPasswordPrompt(t *testing.T) {
	cases := map[string]scenario{
		"an offer to try again": {
			args: "--login|al", device: logsIn(password, say("\r\nWrong password. Try again? [y/n]: ")), err: script.ErrLoginFailed,
		},
		"a new password": {args: "--login|al", device: logsIn(password, say("\r\nNew password: ")), err: script.ErrLoginFailed},
		"endless log lines": {
			args:   "--login|al|--send|id|--expect|#$",
			device: []event{say("login: \r\n"), chatter(logLine), want("al\r"), say("Password: \r\n"), chatter(logLine), want(password + "\r"), say("\r\nr1#\r\n"), chatter(logLine), want("id\r"), say("r1#")},
		},
	}
	for _, question := range []string{
		"Change the password? [Y/N]:", "The password needs to be changed. Change now? [Y/N]: ", "Change password (yes/no) [n]: ",
		"Do you want to change the password?:", "Do you want to change your password (Y/N)[N] ?", "Keep the password? [yes]: ",
		"Change password? (Y)es/(N)o: ", "The password is weak, continue? [yes]/no: ", "Modify the password? [Y]/N:",
		"Change the password? y|n: ", "Save the code? (y or n): ", "Change the password? [Y/N]:\r\n" + logLine,
	} {
		cases["after a login, "+question] = scenario{
			args:   "--login|al|--send|n|--expect|#$",
			device: logsIn(password, say("\r\n"+question), want("n\r"), say("\r\nr1#")), within: 5 * time.Second,
		}
		cases["for a secret, "+question] = scenario{
			args: "--send|show|--send-secret|file", device: answers("r1#", say(question)), err: script.ErrLoginFailed,
		}
		if !strings.Contains(question, logLine) {
			cases["before a login, "+question] = scenario{args: "--login|al", device: []event{say(question)}, err: script.ErrLoginFailed}
		}
	}
	runAll(t, cases)
}

func TestEchoOfASecretIsRemoved(t *testing.T) {
	const before, kernel = "Username: al\r\nPassword: ", "[  12.345678] eth0: up\r\n"
	cases := map[string]scenario{}
	for _, secret := range []string{password, "cisco"} {
		// In these, < and > stand for the two halves of the secret.
		for _, echo := range []string{
			"<>\r\n", "\r\n" + logLine + "<>\r\n", logLine + "<>\r\n", "\r\n%SYS-5-RELOAD: soon <>\r\n", "\r\nusb 1-1: new device\r\n<>\r\n",
			"<\r\n" + logLine + ">\r\n", "<" + kernel + ">\r\n", "<\r\n" + logLine + "Password: <>\r\n", "\r\n" + logLine + "<>" + kernel,
			"<\r\nusb 1-1: new device\r\n>\r\n", "\r\n" + logLine + "<>\r",
		} {
			said := strings.NewReplacer("<", secret[:3], ">", secret[3:]).Replace(echo)
			cases[secret+" "+echo] = scenario{
				args: "--login|al", secret: secret, device: logsIn(secret, say(said+"r1#")),
				output: before + strings.NewReplacer("<", "", ">", "").Replace(echo) + "r1#",
			}
		}
	}
	maps.Copy(cases, map[string]scenario{
		"a slow echo": {
			args: "--login|al", device: logsIn(password, say("open"), sleep(0.5), say(" sesame\r\nr1#")), output: before + "\r\nr1#",
		},
		"a close within it": {args: "--login|al", device: logsIn(password, say("open ses"), hangUp), output: before, err: script.ErrLoginFailed},
		"in a complaint": {
			args: "--login|al", device: logsIn(password, say("\r\n'open sesame' is weak\r\nr1#")), output: before + "\r\n'' is weak\r\nr1#",
		},
		"of --send-secret": {
			args:   "--send|show|--send-secret|file|--expect|#$",
			device: answers("r1>", say("Password: "), want(password+"\r"), say("\r\n"+logLine+password+"\r\nr1#")),
			output: "r1>show\r\nPassword: \r\n" + logLine + "\r\nr1#",
		},
		"behind a line typed ahead": {
			args:   "--send|show|--send-secret|file|--send|next|--expect|done",
			device: answers("r1>", say("Password: "), want(password+"\rnext\r"), say(password+"\r\ndone\r\n")),
			output: "r1>show\r\nPassword: \r\ndone\r\n",
		},
		"a plain word stays elsewhere": {
			args: "--login|al", secret: "admin", device: logsIn("admin", say("\r\nWelcome, admin\r\nadmin@box$ ")),
			output: before + "\r\nWelcome, admin\r\nadmin@box$ ",
		},
		"right before the prompt": {
			args: "--login|al", device: logsIn(password, say(logLine+password+"r1#")), output: before + logLine + "r1#",
		},
		"the host's name stays": {
			args: "--login|al", secret: "switch1", device: logsIn("switch1", say("\r\nswitch1#")), output: before + "\r\nswitch1#",
		},
		"a later command's output stays": {
			args: "--login|al|--send|show", device: logsIn(password, answers("\r\nr1#", say(password+"\r\nr1#"))...),
			output: before + "\r\nr1#show\r\n" + password + "\r\nr1#",
		},
	})
	runAll(t, cases)
}

func TestDialogueOfALoginHoldsNoPassword(t *testing.T) {
	for way, split := range splitters() {
		d := &device{events: logsIn(password, say("\r\n"+logLine+password+"\r\nr1#")), split: split}
		got, err := script.Login(d, d, "al", password)
		if err != nil || got.Banner != "Username: " || got.After != "\r\n"+logLine+"\r\nr1#" || !got.Asked {
			t.Errorf("%s: got %+v, %v", way, got, err)
		}
	}
}
