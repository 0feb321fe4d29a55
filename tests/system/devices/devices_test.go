//go:build system

// Package devices_test runs telnets's scripts against a real router's command
// line, a real console server and BusyBox.
package devices_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const (
	script = "telnets script --plain --timeout 60s "
	router = script + "127.0.0.1:2605 --password-file vty "
	// The serial lines: a getty, a shell that respawns, and a file.
	gettyPort, shellPort, filePort = 2001, 2002, 2003
)

func startRouter(h *hosttest.Host) {
	h.WriteFile("/run/bgpd.conf", []byte("hostname r1\npassword opensesame\nenable password moresesame\n"), 0o644)
	h.Run(`echo opensesame >vty; echo moresesame >enable; echo shutsesame >wrong
		install -d -o frr -g frr /run/frr
		systemd-run /usr/lib/frr/bgpd -Z -p 0 -f /run/bgpd.conf -A 127.0.0.1 -P 2605`)
	h.Until("ss -Hltn sport = :2605 | grep .")
}

// startConsoles puts ser2net before three null-modem cables made of ptys.
func startConsoles(h *hosttest.Host) {
	h.AddUser("alice", "")
	h.Run(`usermod -p "$(openssl passwd -6 opensesame)" alice`) // a hash that BusyBox knows
	h.WriteFile("/opt/login", []byte("#!/bin/sh\nexec busybox login \"$@\"\n"), 0o755)
	var config string
	for port, program := range map[int]string{
		gettyPort: "busybox getty -L -l /opt/login 115200 - vt100",
		shellPort: "busybox ash -i",
		filePort:  "dd bs=1 of=/run/typed status=none",
	} {
		h.Run(fmt.Sprintf("systemd-run socat PTY,link=/dev/near%d,rawer PTY,link=/dev/far%[1]d", port))
		h.Until(fmt.Sprintf("test -e /dev/far%d", port))
		h.Run(fmt.Sprintf("systemd-run -p Restart=always -p StartLimitIntervalSec=0 -p StandardInput=tty "+
			"-p StandardOutput=tty -p TTYPath=$(realpath /dev/far%d) %s", port, program))
		config += fmt.Sprintf("connection: &line%d\n  accepter: telnet,tcp,127.0.0.1,%[1]d\n"+
			"  connector: serialdev,/dev/near%[1]d,115200n81,local\n  options:\n    kickolduser: true\n", port)
	}
	h.WriteFile("/run/ser2net.yaml", []byte(config), 0o644)
	// ser2net resolves with AI_ADDRCONFIG, for which 127.0.0.1 alone does not count as IPv4.
	h.Run("ip address add 127.0.0.2/8 dev lo; systemd-run ser2net -n -c /run/ser2net.yaml")
	h.Until("test $(ss -Hltn 'sport >= :2001 and sport <= :2003' | wc -l) = 3")
}

func TestDevices(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		startRouter(h)
		startConsoles(h)
		h.Run("systemd-run busybox telnetd -F -b 127.0.0.1:2323 -l /opt/login")
		h.Until("ss -Hltn sport = :2323 | grep .")
		var all sync.WaitGroup
		for name, scenario := range map[string]func(*testing.T, *hosttest.Host){
			"FRR pages": routerPages, "FRR configures": routerConfigures, "FRR refuses": routerRefuses,
			"ser2net login": consoleLogsIn, "ser2net Enter": consoleGetsOneEnter, "ser2net respawn": consoleRespawns,
			"BusyBox": busyBox,
		} {
			all.Go(func() { t.Run(name, func(t *testing.T) { scenario(t, h.For(t)) }) })
		}
		all.Wait()
	})
}

func routerPages(t *testing.T, h *hosttest.Host) {
	const list = ` --send list --expect 'r1> $'`
	kit.Contains(t, h.Run(router+"--pager none --send list"), "--More--")
	for _, flags := range []string{"", "--clean "} {
		_, whole, _ := strings.Cut(h.Run(router+flags+"--send 'terminal length 0'"+list), "r1> ")
		_, whole, _ = strings.Cut(whole, "r1> ")
		_, paged, _ := strings.Cut(h.Run(router+flags+list), "r1> ")
		if strings.Count(whole, "\n") < 48 || paged != whole {
			t.Errorf("with %q and the pager:\n%q\nwithout it:\n%q", flags, paged, whole)
		}
	}
}

func routerConfigures(t *testing.T, h *hosttest.Host) {
	got := h.Run(router + `--clean --fail-on '^% ' --send enable --send-secret enable --send 'configure terminal' ` +
		`--send 'router bgp 64512' --send 'bgp router-id 192.0.2.1' --send end --send 'show running-config' --expect 'r1# $'`)
	kit.Contains(t, got, "\nrouter bgp 64512\n bgp router-id 192.0.2.1\n")
	if strings.ContainsAny(got, "\r\x1b\x00\b") || strings.Contains(got, "show running") {
		t.Errorf("not clean: %q", got)
	}
}

func routerRefuses(t *testing.T, h *hosttest.Host) {
	kit.Contains(t, h.Run(router+`--send shwo --expect 'r1> $' --fail-on 'Unknown command' || echo status $?`),
		"status 11")
	kit.Contains(t, h.Run(router+"--password-file wrong --send list || echo status $?"), "status 7")
}

// The getty showed its prompt before anyone was connected, and shows no other unasked.
func consoleLogsIn(t *testing.T, h *hosttest.Host) {
	const steps = ` --password-file vty --send 'echo $(id -un)-$((6*7))' --expect '-42\s' --send exit --expect 'login: '`
	for _, login := range []string{"--login alice", "--login alice", "--press enter --then-login alice"} {
		kit.Contains(t, h.Run(fmt.Sprintf("%s 127.0.0.1:%d %s%s", script, gettyPort, login, steps)), "alice-42")
	}
}

func consoleGetsOneEnter(t *testing.T, h *hosttest.Host) {
	h.Run(fmt.Sprintf("%s 127.0.0.1:%d --send x --send y", script, filePort))
	h.Until("grep y /run/typed")
	kit.Equal(t, string(h.ReadFile("/run/typed")), "x\ny\n")
}

func consoleRespawns(t *testing.T, h *hosttest.Host) {
	got := h.Run(fmt.Sprintf(`echo 'sleep 3; echo $((6*7))' | timeout 50 telnets --plain 127.0.0.1:%d`, shellPort))
	kit.Contains(t, got, "42\r\n")
}

func busyBox(t *testing.T, h *hosttest.Host) {
	const login = script + "127.0.0.1:2323 --login alice --password-file vty --clean "
	h.Run(login + `--send 'sleep 1; touch x' --expect '\$ $'; test -e ~alice/x`)
	long := strings.Repeat("filler ", 30)
	got := h.Run(login + `--send 'seq 100 >n; busybox more n; : ` + long + `' --expect '100\s[^$]*\$ $'`)
	kit.Contains(t, got, "\n"+h.Run("seq 100")+"\n")
	if strings.Contains(got, "More") || strings.Contains(got, "filler") {
		t.Errorf("not clean: %q", got)
	}
}
