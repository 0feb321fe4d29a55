//go:build system

package session_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// probe prints how it was started. It serves as a shell and as a command.
const probe = `#!/bin/sh
echo BEGIN
echo "folder $(pwd -P), umask $(umask), nice $(nice), loginuid $(cat /proc/$$/loginuid)"
stat -c 'terminal %U %G %a' "$(tty)"
grep -E '^(Uid|Gid|NoNewPrivs|CapEff):' /proc/$$/status
id -G | tr ' ' '\n' | sort -nu | xargs echo groups
cat /proc/$$/limits
tr '\0' '\n' </proc/$$/environ | sort
echo END
`

// unlike matches what differs between any two sessions, and login's note to itself.
var unlike = regexp.MustCompile(
	`^(TELNETS_(CONNECTION|SPKI_SHA256)|XDG_SESSION_ID|MOTD_SHOWN|HUSHLOGIN|MEMORY_PRESSURE_\w+)=`)

func TestCommandStartsAsAShellWould(t *testing.T) {
	limits := func(lines string) string {
		return "printf '" + lines + "' | sed s/^/$U/ >/etc/security/limits.d/$U.conf"
	}
	cases := []struct {
		account, setUp string
		want           []string
		// The two logins disagree on HOME when they cannot enter it.
		homeless bool
	}{
		{"plain", "true", []string{"folder /home/plain,", "MAIL=/var/mail/plain", "LANG=C.UTF-8", "/usr/games"}, false},
		{"nohome", "rm -r /home/$U", []string{"folder /,"}, true},
		{"shutout", "chown root: /home/$U; chmod 700 /home/$U", []string{"folder /,"}, true},
		{"fenced", "mkdir -m 700 /srv/fence; usermod -m -d /srv/fence/$U $U", []string{"folder /,"}, true},
		{"filehome", "usermod -d /etc/hostname $U", []string{"folder /,"}, true},
		{"bygroup", "usermod -aG games $U; chown root:games /home/$U; chmod 710 /home/$U", []string{"/home/bygroup,"},
			false},
		{"linked", "mv /home/$U '/srv/a b'; ln -s '/srv/a b' /home/$U", []string{"folder /srv/a b,"}, false},
		{
			"crowded", `seq 20000 22499 | sed "s/.*/g&:x:&:$U/" >>/etc/group
			echo "*;*;$U;Al0000-2400;floppy" >>/etc/security/group.conf`, []string{" 22499"}, false,
		},
		{
			"cramped",
			limits(` hard as 65536\n hard data 16384\n hard stack 512\n - nproc 20\n - nofile 16\n - priority 7\n`),
			[]string{"67108864", "nice 7"}, false,
		},
		{"roomy", limits(` hard nofile 5000\n`), []string{"5000"}, false},
		{"toor", "usermod -o -u 0 -g 0 $U 2>/dev/null", []string{"/usr/sbin"}, false},
	}
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("/usr/local/bin/probe", []byte(probe), 0o755)
		h.Run("echo LANG=C.UTF-8 >/etc/default/locale; echo SITE=here >>/etc/environment")
		rules := ""
		for _, c := range cases {
			h.Run("U=" + c.account + "; useradd -m -s /usr/local/bin/probe $U\n" + c.setUp)
			rules += hosttest.Rule(c.account, "allow_root = true")
		}
		h.Serve(kit.Config{Policy: rules})
		shells := map[string][]string{}
		for _, c := range cases {
			shells[c.account] = probed(t, h, c.account)
		}
		configure(h, rules+`profile "shell" { command = ["/usr/local/bin/probe"] }`)
		for _, c := range cases {
			t.Run(c.account, func(t *testing.T) {
				shell, command := shells[c.account], probed(t, h.For(t), c.account)
				kit.Contains(t, strings.Join(command, "\n"), c.want...)
				for _, line := range slices.Concat(shell, command) {
					inShell, inCommand := slices.Contains(shell, line), slices.Contains(command, line)
					if inShell != inCommand && (!c.homeless || !strings.HasPrefix(line, "HOME=")) {
						t.Errorf("shell %t, command %t: %.200s", inShell, inCommand, line)
					}
				}
			})
		}

		t.Run("the limits are the program's alone", func(t *testing.T) {
			h := h.For(t)
			configure(h,
				rules+`profile "shell" { command = ["/bin/sh", "-c", "cat /proc/$PPID/limits; kill -TERM $$"] }`)
			session := dial(h, "cramped")
			session.ExpectMatch(`Max address space +unlimited +unlimited`)
			story := h.Story(session)
			story.Expect(t, steps("authorize ok", "launch ok", "close shell_exit")...)
			kit.Equal(t, *story.Event("close").ExitStatus, 128+15)
		})
	})
}

// probed returns the probe's lines from a session of the account.
func probed(t *testing.T, h *hosttest.Host, account string) []string {
	t.Helper()
	session := dial(h, account)
	session.Expect("BEGIN\r\n")
	lines := strings.Split(session.Expect("END\r\n"), "\r\n")
	h.Story(session).Expect(t, steps("authorize ok", "launch ok", "close shell_exit")...)
	return slices.DeleteFunc(lines, unlike.MatchString)
}
