package hosttest

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

var socketInode = regexp.MustCompile(`ino:([1-9]\d*)`)

// Connection is the server's side of a connection. Pids are the host's own.
type Connection struct {
	Socket           string // as proc.FS.Descriptors spells it
	Monitor, Gateway int
}

// Connection waits until a gateway has the client's connection.
func (h *Host) Connection(client kit.Endpoint) Connection {
	h.t.Helper()
	peer := netip.MustParseAddrPort(client.LocalAddr().String())
	var c Connection
	kit.Eventually(h.t, "a gateway to hold the socket", func() bool {
		inode := socketInode.FindStringSubmatch(h.Run(fmt.Sprintf("ss -Htne state established dport = :%d", peer.Port())))
		if inode == nil {
			return false
		}
		c.Socket = "socket:[" + inode[1] + "]"
		for _, gateway := range h.Proc().List(proc.Process.IsGateway) {
			if slices.Contains(h.Proc().Descriptors(gateway.PID), c.Socket) {
				c.Monitor, c.Gateway = gateway.Parent, gateway.PID
			}
		}
		return c.Gateway != 0
	})
	return c
}

// Login waits for the monitor's child on the pty: login or telnets-pam.
func (h *Host) Login(c Connection) int {
	h.t.Helper()
	var children []proc.Process
	kit.Eventually(h.t, "login", func() bool {
		children = h.Proc().List(func(p proc.Process) bool { return p.Parent == c.Monitor && p.PID != c.Gateway && !p.Zombie })
		return len(children) > 0
	})
	return children[0].PID
}

// Kill signals a process of the host.
func (h *Host) Kill(pid int, signal syscall.Signal) {
	h.t.Helper()
	process, err := os.Open(h.Proc().Path(pid, ""))
	kit.Check(h.t, err)
	defer process.Close()
	kit.Check(h.t, unix.PidfdSendSignal(int(process.Fd()), signal, nil, 0))
}

// leftovers prints one line for each thing that a connection can leave behind.
// A user's service manager belongs to logind, which stops it after a delay, and
// pty 0 is the host's console.
const leftovers = `
ps -e -o uid=,pid=,stat=,comm=,args= |
	awk '$4 ~ /^(telnetsd|telnets-pam|login|exe)/ || ($1 >= 1000 && $4 !~ /^(systemd|\(sd-)/) { print "process", $0 }'
ls /dev/pts | sed '/ptmx/d; /^0$/d; s/^/pty /'
systemctl list-units --all --plain --no-legend 'telnetsd@*' 'telnetsd-sweep@*' 'session-*.scope'
who | sed 's/^/utmp /'
ss -Htn state established state close-wait sport = :992
telnetsctl sessions --json | grep '"connection"' || true`

// ExpectNothingLeft waits until no process, pty, unit, login session, utmp entry
// or socket of any connection remains.
func (h *Host) ExpectNothingLeft() {
	h.t.Helper()
	var left string
	if !kit.Poll(func() bool { left = h.Run(leftovers); return left == "" }) {
		h.t.Fatalf("left behind:\n%s", left)
	}
}
