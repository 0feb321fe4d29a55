//go:build system

package session_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestAccounting(t *testing.T) {
	scenarios(t,
		scenario{"a wrong password is in btmp", wrongPasswordInBtmp},
		scenario{"a command is in who and last", commandInWhoAndLast},
		scenario{"a shell is in who and last", shellInWhoAndLast},
		scenario{"a locked utmp holds up no command", lockedUtmp},
	)
}

// failedLogins returns the user and the host of each entry of btmp. Debian 13 has no lastb.
func failedLogins(h *hosttest.Host) string {
	const size, user, line = 384, 44, 76
	var entries []string
	for data := h.ReadFile("/var/log/btmp"); len(data) >= size; data = data[size:] {
		name, _, _ := strings.Cut(string(data[user:]), "\x00")
		from, _, _ := strings.Cut(string(data[line:]), "\x00")
		entries = append(entries, name+"@"+from)
	}
	return strings.Join(entries, " ")
}

func wrongPasswordInBtmp(t *testing.T, h *hosttest.Host) {
	h.Run("install -m 660 -g utmp /dev/null /var/log/btmp")
	configure(h, anonymous(anyAccountByPAM))
	session := dialFrom(t, h, "127.0.4.1")
	try(session, "alice", "wrong")
	try(session, "my-secret-6", "wrong")
	try(session, "bob", password)
	kit.Equal(t, session.Run("id -un"), "bob")
	kit.Equal(t, failedLogins(h), "alice@127.0.4.1 UNKNOWN@127.0.4.1")
	if h.Release == host.Debian12 {
		h.Run("lastb | grep '^alice .*127.0.4.1'")
	}

	// A client that hangs up while PAM is at work is recorded too.
	h.Run(`: >/var/log/btmp; cp /etc/pam.d/telnets .
		sed -i '/^@include common-auth/i auth optional pam_exec.so expose_authtok /bin/sleep 301' /etc/pam.d/telnets`)
	defer h.Run("cp telnets /etc/pam.d")
	hasty := dialFrom(t, h, "127.0.4.2")
	try(hasty, "bob", "wrong")
	sleeper := h.Until("pgrep -fx '/bin/sleep 301'")
	hasty.Reset()
	h.Story(hasty)
	h.Succeeds("kill " + sleeper)
	kit.Equal(t, failedLogins(h), "bob@127.0.4.2")
}

const waitingCommand = `profile "shell" { command = ["/bin/sh", "-c", "echo ready; read line"] }`

// expectInWhoAndLast opens a session of alice's from a new address, and finds it once
// in each list while it is open, and as ended afterwards.
func expectInWhoAndLast(t *testing.T, h *hosttest.Host, source, prompt string) {
	t.Helper()
	session := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP(source, hosttest.Address))
	session.Expect(prompt)
	hers := " | grep '^alice .*pts/.*" + source + "'"
	kit.Equal(t, strings.Count(h.Until("who"+hers), source), 1)
	kit.Equal(t, strings.Count(h.Until("last"+hers), source), 1)
	session.Send("exit\r")
	h.Story(session)
	h.Until("! who" + hers)
	h.Until("last" + hers + ` | grep -E ' - [0-9]+:[0-9]+ +\('`)
}

func useWtmpdb(h *hosttest.Host, option string) {
	h.Run("DEBIAN_FRONTEND=noninteractive pam-auth-update " + option + " wtmpdb")
}

func commandInWhoAndLast(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice")+waitingCommand)
	expectInWhoAndLast(t, h, "127.0.5.1", "ready")
	if h.Release == host.Debian13 {
		useWtmpdb(h, "--enable")
		defer useWtmpdb(h, "--disable")
		expectInWhoAndLast(t, h, "127.0.5.2", "ready")
	}
}

func shellInWhoAndLast(t *testing.T, h *hosttest.Host) {
	if h.Release == host.Debian13 {
		useWtmpdb(h, "--enable")
		defer useWtmpdb(h, "--disable")
	}
	expectInWhoAndLast(t, h, "127.0.5.3", "$ ")
}

func lockedUtmp(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice")+waitingCommand)
	h.Run("test -e /run/utmp || install -m 664 -g utmp /dev/null /run/utmp")
	locker := h.Spawn(`python3 -uc 'import fcntl; f = open("/run/utmp"); fcntl.lockf(f, fcntl.LOCK_SH); print("held"); input()'`)
	locker.Expect("held")
	session := dial(h, "alice")
	session.Expect("ready")
	session.Send("\r")
	story := h.Story(session)
	story.Expect(t, steps("authorize ok", "launch ok", "close shell_exit")...)
	kit.Equal(t, *story.Event("close").ExitStatus, 0)
	locker.Send("\n")
}
