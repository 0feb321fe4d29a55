package client_test

import (
	"strings"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
)

// timedCase is a script, a device, and what must come of the two.
type timedCase struct {
	args    string // separated by |
	device  func(*Peer)
	status  int
	stdout  string // a part of it
	message string // a part of standard error, which must be empty if this is
}

// The cases share one table because they mostly wait, and so take the time of the longest.
func TestScriptWaitsForTheDevice(t *testing.T) {
	cases := map[string]timedCase{}
	for kind, some := range map[string]map[string]timedCase{
		"typing ahead": typingAhead(), "secret": secrets(), "last output": lastOutputs(), "login": angledLogins(),
	} {
		for name, c := range some {
			cases[kind+"/"+name] = c
		}
	}
	together(t, cases, steady(func(t testing.TB, c timedCase) {
		got := scripts(t, c.device, strings.Split(c.args, "|")...).exits(c.status, c.message)
		got.prints(c.stdout)
		if c.message == "" && got.stderr != "" {
			t.Errorf("standard error holds %q", got.stderr)
		}
	}))
}

// slowly is a device that answers the command "slow" with the start of its
// output, and with the rest after a silence longer than the 2 s that end a script.
func slowly(prompt, start, rest string) func(*Peer) {
	return func(p *Peer) {
		p.Say(prompt)
		p.Want("slow\r\n")
		p.Say("slow\r\n" + start)
		time.Sleep(3 * time.Second) // the silence under test
		p.Say(rest)
		p.Rest()
	}
}

func typingAhead() map[string]timedCase {
	const sends = "--send|slow|--send|touch x|--expect|"
	// busy finishes the first command only when the second has been typed, and never finishes that.
	busy := func(unfinished string, rest ...string) func(*Peer) {
		return func(p *Peer) {
			p.Say("r1#")
			p.Want("slow\r\n")
			p.Say("slow\r\n" + unfinished)
			p.Want("touch x\r\n")
			for _, text := range rest {
				p.Say(text)
				time.Sleep(20 * time.Millisecond) // the gap under test
			}
			p.HalfClose()
			p.Rest()
		}
	}
	const unmet = "while waiting for"
	cases := map[string]timedCase{
		"a pattern without an anchor": {sends + "r1#", busy("", "r1#touch x\r\n"), exitClosed, "", unmet},
		"a shell that does not echo again": {
			sends + "r1#", busy("", "touch x\r\nr1#half of it"), exitClosed, "", unmet,
		},
		"the line's own prompt": {sends + "r1#", busy("!.!", "\r\nr1#touch x\r\ndone\r\nr1#"), exitOK, "done", ""},
		"the line is input":     {sends + "#$", busy("", "touch x\r\nr1#"), exitOK, "", ""},
		"a log line behind the prompt": {
			sends + "r1#", busy("File? ", "touch x\r\nr1#\r\n%SYS-5-CONFIG_I: Configured\r\n"), exitOK, "", "",
		},
		"output that ends like a prompt": {sends + "</a>", busy("", "<a>x</a> and more"), exitOK, "", ""},
		"a prompt of no known kind": {
			"--send|one|--send|two|--expect|ok $", exchange("ok ", "one\r\n", "\r\nok ", "two\r\n", "\r\nok "),
			exitOK, "", "",
		},
	}
	for _, unfinished := range []string{"working... ", "!.!!!", "Copying: ", "50%", "####", "<html>"} {
		cases[unfinished] = timedCase{sends + "#$", busy(unfinished, "\r\nr1#", "touch x\r\n"), exitClosed, "", unmet}
	}
	return cases
}

func secrets() map[string]timedCase {
	const (
		enable  = "--send|enable|--send-secret|password"
		secret  = "open sesame\r\n"
		refused = "was not sent"
	)
	answers := func(texts ...string) func(*Peer) {
		return exchange(append([]string{"r1>", "enable\r\n"}, texts...)...)
	}
	expecting := func(pattern string) string { return "--send|enable|--expect|" + pattern + "|--send-secret|password" }
	const slow = "--send|slow|--send-secret|password"
	return map[string]timedCase{
		"enable asks nothing":   {enable, answers("enable\r\nr1#"), exitLogin, "", refused},
		"another shell":         {enable, answers("enable\r\n$ "), exitLogin, "", refused},
		"an expected shell":     {expecting("#"), answers("enable\r\nr1#"), exitLogin, "", refused},
		"a name is asked":       {enable, answers("enable\r\nUsername: "), exitLogin, "", refused},
		"an unknown question":   {enable, answers("enable\r\nCopying: "), exitLogin, "", "--expect"},
		"a slow command":        {slow, slowly("$ ", "", "$ "), exitLogin, "", refused},
		"a slow, noisy command": {slow, slowly("$ ", "working... ", "\r\n$ "), exitLogin, "", refused},
		"output about a code":   {slow, slowly("$ ", "exit code: ", "0\r\n$ "), exitLogin, "", refused},
		"output about a password": {
			slow, slowly("$ ", "Last password change: 2024-01-01\r\n", "$ "), exitLogin, "", refused,
		},
		"a shell at the start": {"--send-secret|password", exchange("$ "), exitLogin, "", refused},
		"an expected question": {
			expecting("Kennwort") + "|--expect|#", answers("enable\r\nKennwort: ", secret, "\r\nr1#"), exitOK, "", "",
		},
		"a log line behind the question": {
			enable + "|--expect|#", answers("enable\r\nPassword: \r\n%LINK-3-UPDOWN: up\r\n", secret, "\r\nr1#"),
			exitOK, "", "",
		},
		"an access password at #": {
			"--expect|#|--send-secret|password|--expect|Local>", exchange("#", secret, "\r\nLocal>"), exitOK, "", "",
		},
	}
}

func lastOutputs() map[string]timedCase {
	const (
		exitFailOn = 11
		failOn     = "--fail-on|^ERROR|--send|slow"
	)
	answers := func(prompt, output string) func(*Peer) { return exchange(prompt, "slow\r\n", "slow\r\n"+output) }
	cases := map[string]timedCase{
		"a percentage":        {"--send|slow", slowly("% ", "progress 50%", "\r\nall\r\n% "), exitOK, "all", ""},
		"hashes":              {"--send|slow", slowly("#", "####", "\r\nall\r\n#"), exitOK, "all", ""},
		"one hash":            {"--send|slow", slowly("# ", "Loading #", "\r\nall\r\n# "), exitOK, "all", ""},
		"a tag":               {"--send|slow", slowly("r1>", "<html>", "\r\nall\r\nr1>"), exitOK, "all", ""},
		"a label":             {"--send|slow", slowly("$ ", "Creating user: ", "all\r\n$ "), exitOK, "all", ""},
		"no prompt ever":      {"--send|slow", answers("r1#", "####"), exitOK, "", "may not have finished"},
		"a late error":        {failOn, slowly("$ ", "", "ERROR\r\n$ "), exitFailOn, "", "ERROR"},
		"a late error, blind": {failOn, slowly("", "", "ERROR\r\n$ "), exitFailOn, "", "ERROR"},
		"no verdict in time":  {failOn + "|--timeout|8", answers("r1#", "####"), exitDeadline, "", "time limit"},
		"a late error behind a line typed ahead": {
			"--fail-on|ERROR|--send|first|--send|slow", func(p *Peer) {
				p.Say("$ ")
				p.Want("first\r\n")
				slowly("first\r\n", "$ ", "ERROR\r\n$ ")(p)
			}, exitFailOn, "", "ERROR",
		},
		"a late error behind a question": {
			"--fail-on|^ERROR|--send|copy|--send|slow", func(p *Peer) {
				p.Say("r1#")
				p.Want("copy\r\n")
				slowly("copy\r\nFile? ", "", "ERROR\r\nr1#")(p)
			}, exitFailOn, "", "ERROR",
		},
	}
	for prompt, next := range map[string]string{
		"r1>": "r1#", "r1# ": "r1(config-if)# ", "<HUAWEI>": "[HUAWEI-vlan1]", "~ $ ": "/tmp $ ",
		"al@box:~$ ": "no newlineal@box:~$ ", "[9:59] ~$ ": "[10:00] ~$ ", "old(config)#": "new(config)#",
		"sw#": "sw#\r\n%SYS-5-CONFIG_I: Configured\r\n", "$ ": "\r\nbox login: ",
		"con#": "Press RETURN to get started.\r\n\r\n", "ok ": "ok ", "==> ": "==> ",
	} {
		cases["after "+prompt] = timedCase{failOn, answers(prompt, next), exitOK, "", ""}
	}
	return cases
}

func angledLogins() map[string]timedCase {
	const (
		login    = "--login|alice|--password-file|password|--send|id|--expect|uid"
		name     = "alice\r\n"
		password = "open sesame\r\n"
	)
	cases := map[string]timedCase{
		"a name alone": {login, exchange("Enter username> ", name, "\r\nLocal> ", "id\r\n", "uid"), exitOK, "", ""},
		"asked again": {
			login, exchange("Enter username> ", name, "\r\nEnter password> ", password, "\r\nEnter username> "),
			exitLogin, "", "asked again",
		},
	}
	for user, secret := range map[string]string{
		"Enter username> ": "Enter password> ", "Please enter your name >": "Enter password for user>",
		"Enter username or HELP> ": "Login password> ", "User ID> ": "Enter user password => ",
		"Enter login> \r\n%LINK-3-UPDOWN: up\r\n": "Password> ",
	} {
		device := exchange(user, name, "\r\n"+secret, password, "\r\nLocal> ", "id\r\n", "uid")
		cases[user] = timedCase{login, device, exitOK, "", ""}
	}
	for _, shell := range []string{"al@box:~/login> ", `C:\Users\user>`, "box /etc/password> ", "enterprise-user>"} {
		cases[shell] = timedCase{login, exchange(shell, "id\r\n", "uid"), exitOK, "", ""}
	}
	return cases
}
