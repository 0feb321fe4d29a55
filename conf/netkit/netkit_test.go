package netkit

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/tests/kit/pki"
)

func mustParse(t *testing.T, line string) *Options {
	t.Helper()
	o, err := Parse(strings.Fields(line))
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return o
}

func TestRecognize(t *testing.T) {
	for line, want := range map[string]bool{
		"-z ssl": true, "-hn": true, "-h": true, "-debug 992": true, "-L/bin/login": true, "-s": true,
		"": false, "-": false, "--config x": false, "-config x": false, "-listen=:1": false, "-help": false, "-profile p": false, "--version": false,
	} {
		if Recognize(strings.Fields(line)) != want {
			t.Errorf("%q: want %v", line, want)
		}
	}
}

func TestOptionsClusterAsInGetopt(t *testing.T) {
	want := mustParse(t, "-h -n -N -L /bin/x -S 0x10 -D options -a none -z ssl -z secure -z cert=/c -z key=/k -z cacert=/ca -debug 992")
	if !want.noBanner || !want.NoKeepAlive || !want.TraceOptions || want.TOS != 16 || want.Listen != ":992" || len(want.Notes) > 0 {
		t.Errorf("got %+v", want)
	}
	child, err := Parse(want.Args)
	if err != nil || child.Listen != "" {
		t.Fatalf("a connection's process would get %+v, %v", child, err)
	}
	child.listen, child.Listen = true, ":992"
	for _, got := range []*Options{
		child,
		mustParse(t, "-hnNL/bin/x -Slowdelay -Dreport -aOFF -zssl,verify=1,cert=/c,key=/k,,cacert=/ca -debug -- 992"),
		mustParse(t, "-d ebug 992 -hnz ssl,secure -NL /bin/x -S16 -D report -z cert=/c,key=/k -z cacert=/ca"),
	} {
		got.Args = want.Args
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v\nwant %+v", got, want)
		}
	}
}

func TestWhatWouldWeakenIsRefused(t *testing.T) {
	for line, want := range map[string]string{
		"-z nossl": "never serves cleartext", "-z ssl,!ssl": "never serves cleartext", "-hs": "SecurID", "-a valid": "certrequired", "-a user": "certrequired",
		"-z ssl,certrequired": "no -z cacert=", "-z verify=3": "no -z cacert=", "-z verify=yes": "verify flags", "-z certrequried": "unknown option",
		"-z cert=": "needs a file name", "-z": "needs a value", "-a x": "unknown mode", "-D x": "unknown mode", "-S 256": "no type of service", "-hq": `"-q"`,
		"-dx": `"-dx"`, "-h 23": "only -debug takes a port", "-debug 1 2": "unexpected argument", "-h --config x": "cannot be mixed",
	} {
		if _, err := Parse(strings.Fields(line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestWhatHasNoEffectIsNoted(t *testing.T) {
	for line, want := range map[string]string{
		"-h": "-z ssl is assumed", "-z ssl,cipher=HIGH": "cipher=", "-z ssl -X KERBEROS": "-X", "-z ssl -edebug": "-edebug", "-lz ssl": "LINEMODE",
		"-z ssl -D ptydata": "never dumped", "-z ssl -D netdata": "never dumped", "-z ssl,debug=/x": "audit records", "-z ssl -a debug": "-a debug",
		"-z ssl,secure": "roots are never trusted", "-z ssl,cacert=/ca": "no effect", "-z ssl,certsok,cacert=/ca": "no effect without -z certrequired",
		"-z certsok,certrequired,cacert=/ca": "still asks for a password",
	} {
		if notes := mustParse(t, line).Notes; !strings.Contains(fmt.Sprint(notes), want) {
			t.Errorf("%s: got %q, want %q", line, notes, want)
		}
	}
}

// load runs a line with Debian's key file, a CA and this ssl.users.
func load(t *testing.T, ca *pki.Cert, line, users string) (*Options, *conf.Config, error) {
	dir := t.TempDir()
	for name, data := range map[string][]byte{"telnetd.pem": ca.Server(pki.WithKey(pki.P256)).IdentityPEM(), "ca.pem": ca.PEM(), "ssl.users": []byte(users)} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o640); err != nil {
			t.Fatal(err)
		}
	}
	o := mustParse(t, fmt.Sprintf("-L /usr/lib/telnetlogin -z ssl,cert=%s/telnetd.pem,cacert=%[1]s/ca.pem %s", dir, line))
	o.usersFile = filepath.Join(dir, "ssl.users")
	cfg, err := o.Load()
	return o, cfg, err
}

func TestWhoReachesTheLoginPrompt(t *testing.T) {
	ca := pki.NewCA("ca")
	for line, want := range map[string][]string{
		"":                         {""},
		"-z verify=1":              {"", "ann", "ANN", "bob"},
		"-z certsok":               {"", "ann", "ANN", "bob"},
		"-z verify=3":              {"ann", "ANN", "bob"},
		"-z certrequired,verify=0": {"ann", "ANN", "bob"},
		"-z certrequired,certsok":  {"ann"},
	} {
		_, cfg, err := load(t, ca, line, "ann:/CN=ann\n#bob:/CN=bob\n")
		if err != nil || cfg.TLS.Algorithms != conf.Interop || !cfg.TelnetLogin {
			t.Fatalf("%s: got %+v, %v", line, cfg, err)
		}
		for _, name := range []string{"", "ann", "ANN", "bob"} {
			var request conf.Request
			if name != "" {
				request = conf.Request{Leaf: ca.Client(name).Certificate, CAs: []string{caName}}
			}
			if grant, err := cfg.Match(request); (err == nil) != slices.Contains(want, name) || err == nil && grant.Password != conf.PasswordLogin {
				t.Errorf("%s: %q got %+v, %v", line, name, grant, err)
			}
		}
	}
}

func TestUsersFileThatListsNobodyAdmitsNobody(t *testing.T) {
	for users, want := range map[string]string{"": "lists nobody", "# x\n": "lists nobody", "junk\n": "ssl.users:1: there is no colon", "a:/CN=\xe9": "not UTF-8"} {
		if _, _, err := load(t, pki.NewCA("ca"), "-z certrequired,certsok", users); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v", users, err)
		}
	}
	o, cfg, err := load(t, pki.NewCA("ca"), "-z certrequired,certsok", "junk\nann:/CN=ann\n")
	if err != nil || !strings.Contains(fmt.Sprint(o.Notes), "ssl.users:1") || !slices.Contains(cfg.Sources, conf.Examine(o.usersFile)) {
		t.Errorf("got %v, notes %q, sources %v", err, o.Notes, cfg.Sources)
	}
}

func TestUsersFileAsPeopleSaveIt(t *testing.T) {
	for _, data := range []string{
		"ann,bob:/O=a:b/CN=José",
		"\uFEFF# note\r\n\r\n  ann , bob,ann, : /O=a:b/CN=José \t\r\n",
		"ann,bob:subject=O = a:b, CN = Jos\\C3\\A9\n",
		"ann,bob:/O=a:b/CN=Jos\\xC3\\xA9\n",
		"ann,bob:/O=a:b/CN=Jose\u0301\n",
	} {
		users, faults := ParseUsers("f", []byte(data))
		if len(faults) > 0 || len(users) != 1 || !slices.Equal(users[0].Accounts, []string{"ann", "bob"}) || users[0].Subject.String() != "CN=José,O=a:b" {
			t.Errorf("%q: got %v, %v", data, users, faults)
		}
	}
}
