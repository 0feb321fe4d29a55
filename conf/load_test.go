package conf_test

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
)

func TestDefaults(t *testing.T) {
	cfg := newSite(t, aliceRule).load()
	limits := conf.Limits{
		HandshakeTimeout: 10 * time.Second, LoginTimeout: time.Minute, ClientTimeout: 2 * time.Minute, Penalty: time.Minute,
		Unauthenticated: 256, UnauthenticatedSource: 128, Failures: 10,
	}
	if !reflect.DeepEqual(cfg.Limits, limits) {
		t.Errorf("limits: %+v", cfg.Limits)
	}
	if shell := cfg.Profiles["shell"]; shell.Command != nil || shell.Banner != "/etc/issue.net" || shell.BannerSet {
		t.Errorf("shell: %+v", shell)
	}
	if cfg.TLS.Algorithms != conf.Strict || cfg.LoginProgram != "/bin/login" || cfg.CAs[0].WarnStale || cfg.AllowsAnonymous() || cfg.Audit != (conf.Audit{}) {
		t.Errorf("got %+v", cfg)
	}
}

func TestEverySettingIsRead(t *testing.T) {
	s := newSite(t, aliceRule+
		"gateway_user = \"gw\"\nlogin_program = \"bin/login\"\nstate_dir = \"/run/x/\"\n"+
		block("limits", `handshake_timeout = "1s"; login_timeout = "2m"; client_timeout = "3m"; unauthenticated = 3; unauthenticated_source = 4; failures = 0; penalty = "5h"; exempt = ["::ffff:10.0.0.0/104", "::1"]`)+
		block("audit", `file = "audit.jsonl"; required = true`)+
		block(`profile "bbs"`, `command = ["./bbs", "", "a b"]; banner = ""; idle_timeout = "1m"; max_duration = "2h"; default_term = "ansi"; size_probe = true; max_columns = 80; max_rows = 25; record = "casts"`))
	cfg := s.load()
	limits := conf.Limits{
		HandshakeTimeout: time.Second, LoginTimeout: 2 * time.Minute, ClientTimeout: 3 * time.Minute, Penalty: 5 * time.Hour, Unauthenticated: 3, UnauthenticatedSource: 4,
		Exempt: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128")},
	}
	bbs := conf.Profile{
		Name: "bbs", Position: cfg.Profiles["bbs"].Position, Command: []string{s.file("bbs"), "", "a b"}, BannerSet: true, IdleTimeout: time.Minute,
		MaxDuration: 2 * time.Hour, DefaultTerm: "ansi", SizeProbe: true, MaxColumns: 80, MaxRows: 25, Record: s.file("casts"),
	}
	if !reflect.DeepEqual(cfg.Limits, limits) || !reflect.DeepEqual(cfg.Profiles["bbs"], bbs) {
		t.Errorf("got %+v and %+v", cfg.Limits, cfg.Profiles["bbs"])
	}
	if cfg.GatewayUser != "gw" || cfg.LoginProgram != s.file("bin/login") || cfg.StateDir != "/run/x" || cfg.Audit != (conf.Audit{File: s.file("audit.jsonl"), Required: true}) {
		t.Errorf("got %+v", cfg)
	}
}

func TestDiagnosticGivesPlaceExcerptAndSuggestion(t *testing.T) {
	s := newSite(t, rule(`common_name = ["a"];   acounts = ["a"]`)+"state_dri = \"x\"\n")
	_, faults := s.refused("telnetsd.hcl:10: ", "and 1 more")
	want := conf.Diagnostic{
		Position: conf.Position{File: s.path, Line: 10}, Message: `unknown key "acounts" in a rule block`,
		Suggestion: `did you mean "accounts"?`, Excerpt: `  acounts = ["a"]`,
	}
	if faults[0] != want || faults[1].Suggestion != `did you mean "state_dir"?` {
		t.Errorf("got %+v", faults)
	}
}

func TestFaultsNameTheirCause(t *testing.T) {
	const who, bbs = `common_name = ["a"]; `, "profile \"bbs\" {\ncommand = [\"/bin/cat\"]\n}\n"
	const whole = who + `accounts = ["a"]; `
	for policy, want := range map[string]string{
		rule(`accounts = ["a"]`):                                                                "no condition on the certificate",
		rule(`ca = "corp"; from = ["::1"]; accounts = ["a"]`):                                   "no condition on the certificate",
		rule(`common_name = []; dns = ["a"]; accounts = ["a"]`):                                 "must not be an empty list",
		rule(whole + `from = []`):                                                               "must not be an empty list",
		rule(`common_name = [""]; accounts = ["a"]`):                                            "must not be empty",
		rule(`common_name = "a"; accounts = ["a"]`):                                             `write common_name = ["a"]`,
		rule(`common_name = [a]; accounts = ["a"]`):                                             `double quotes, as in "a"`,
		rule(`common_name = ['a']`):                                                             "Single quotes are not valid",
		rule(`common_name = [“a”]`):                                                             "quotes",
		rule(who):                                                                               "names no account",
		rule(who + `accounts = ["*"]`):                                                          "any account without a password",
		rule(who + `accounts = ["*", "a"]; password = "pam"`):                                   `"*" among other accounts`,
		rule(who + `accounts = ["0"]`):                                                          "by name, not by number",
		rule(who + `accounts = ["-froot"]`):                                                     "cannot start with -",
		rule(who + `accounts = ["*"]; password = "pam"; account_from = "common_name"`):          `both accounts = ["*"] and account_from`,
		rule(whole + `password = "login"`):                                                      "cannot be held to certain accounts",
		rule(whole + `password = "PAM"`):                                                        `did you mean "pam"?`,
		rule(whole + `deny = "true"`):                                                           "true or false, without quotes",
		rule(whole + `anonymous = true`):                                                        "refers to a certificate",
		rule(whole + `ca = "crop"`):                                                             `did you mean "corp"?`,
		rule(whole + `profiles = ["shel"]`):                                                     `did you mean "shell"?`,
		rule(whole + `from = ["example.com"]`):                                                  "not an address or a network",
		rule(whole + `from = ["10.1.2.3/8"]`):                                                   `write "10.0.0.0/8"`,
		rule(whole + `expires = "01/02/2030"`):                                                  "not a date",
		rule(whole + `expires = "0001-01-01"`):                                                  "not a date",
		rule(whole + `spki_sha256 = ["abcd"]`):                                                  "not a SHA-256 hash",
		rule(whole + `subject = ["ann"]`):                                                       "expected TYPE=value",
		rule(whole + `email = ["*"]`):                                                           "an address has an @",
		rule(whole + `accounts = ["b"]`):                                                        "already set",
		rule(`anonymous = true; accounts = ["a"]`):                                              "would give anyone a shell",
		rule(`anonymous = true; accounts = ["a"]; profiles = ["bbs", "shell"]`) + bbs:           "would give anyone a shell",
		rule(who+`password = "login"; profiles = ["bbs"]`) + bbs:                                "starts a shell and not the command",
		aliceRule + aliceRule:                                                                   "already defined at",
		aliceRule + tlsBlock:                                                                    "already set at",
		aliceRule + strings.Replace(caBlock, "corp", "other", 1):                                "must say which client_ca",
		aliceRule + "rule {\n}\n":                                                               `write rule "NAME"`,
		aliceRule + "rule \"a\\nb\" {\n}\n":                                                     "must be printable",
		aliceRule + "limits = {\n}\n":                                                           `without "="`,
		aliceRule + "rule \"cut\" {\n":                                                          "Unclosed",
		aliceRule + block("limits", "penalty = 60"):                                             "duration with a unit",
		aliceRule + block("limits", `login_timeout = "0s"`):                                     "at least",
		aliceRule + block("limits", "unauthenticated = 0"):                                      "from 1 to 65535",
		aliceRule + block("limits", "failures = 65536"):                                         "from 0 to 65535",
		aliceRule + block(`profile "p"`, `command = ["cat"]`):                                   "PATH is not searched",
		aliceRule + block(`profile "p"`, `command = []`):                                        "empty list",
		aliceRule + block(`profile "p"`, `command = "/bin/cat"`):                                "must be a list",
		aliceRule + block(`profile "p"`, `default_term = "../x"`):                               "not a terminal type",
		aliceRule + block(`client_ca "c"`, `crls = []`):                                         "has no certificate",
		aliceRule + block(`client_ca "c"`, `certificate = "ca.crt"; crl_urls = ["http://a/b"]`): "more crl_urls than crls",
		aliceRule + block(`client_ca "c"`, `certificate = "ca.crt"; crl_urls = ["file:///b"]`):  "not an http",
		aliceRule + block(`test "t"`, `expect = "allow:a"`):                                     "must describe one client",
		aliceRule + block(`test "t"`, who+`certificate = "a"; expect = "allow:a"`):              "must describe one client",
		aliceRule + block(`test "t"`, who+`expect = "deny:unmaped"`):                            `did you mean "unmapped"?`,
		aliceRule + "# caf\xe9\n":                                                               ":12: the text is not UTF-8",
		aliceRule + "a = " + strings.Repeat("[", 10_000):                                        "nest more than 16 deep",
	} {
		t.Run(want, func(t *testing.T) { newSite(t, policy).refused("telnetsd.hcl:", want) })
	}
}

func TestMissingParts(t *testing.T) {
	s := newSite(t, "")
	if cfg, faults := s.refused("telnetsctl issue"); !errors.Is(&conf.Error{Diagnostics: faults}, conf.ErrNoRules) || cfg.TLS.Key == nil || len(cfg.CAs[0].Certificates) != 1 {
		t.Errorf("got %v with %+v", faults, cfg)
	}
	s.configure(caBlock)
	if _, faults := s.refused("no tls block"); errors.Is(&conf.Error{Diagnostics: faults}, conf.ErrNoRules) {
		t.Error("ErrNoRules hides another fault")
	}
	s.configure(tlsBlock + aliceRule)
	s.refused("no CA is trusted")
	check(t, os.Remove(s.path))
	s.refused("does not exist", "telnetsctl init")
}

func TestConfDFollowsInNameOrder(t *testing.T) {
	s := newSite(t, aliceRule)
	for _, name := range []string{"b.hcl", "10.hcl", "a.hcl", "a.hcl~", ".a.hcl", "a.hcl.dpkg-old"} {
		s.write("conf.d/"+name, []byte(strings.Replace(aliceRule, "alice", name, 1)))
	}
	s.write("conf.d/z.hcl", []byte(block("audit", `file = "log"`)))
	cfg := s.load()
	var names []string
	for _, rule := range cfg.Rules {
		names = append(names, rule.Name)
	}
	if !slices.Equal(names, []string{"alice", "10.hcl", "a.hcl", "b.hcl"}) || cfg.Audit.File != s.file("conf.d/log") {
		t.Errorf("got %q and %s", names, cfg.Audit.File)
	}
	if got := cfg.Rules[2].Position.String(); got != s.file("conf.d/a.hcl:1") {
		t.Errorf("position %s", got)
	}
}

func TestBrokenConfigurationStillNamesAuditAndSources(t *testing.T) {
	s := newSite(t, "")
	for _, fault := range []string{"bogus = 1\n", "rule \"x\" {\n accounts = [\n"} {
		s.configure(tlsBlock + block(`client_ca "c"`, `certificate = "ca.crt"; crls = ["gone.crl"]`) + block("audit", `file = "log"`) + fault)
		cfg, _ := s.refused()
		want := []conf.Source{conf.Examine(s.path), conf.Examine(s.file("conf.d")), conf.Examine(s.file("ca.crt")), {Path: s.file("gone.crl")}}
		if cfg.Audit.File != s.file("log") || !slices.Equal(cfg.Sources, want) {
			t.Errorf("%q: got %q and %v", fault, cfg.Audit.File, cfg.Sources)
		}
	}
}

func TestSizeLimits(t *testing.T) {
	s := newSite(t, aliceRule)
	padding := func(n int) []byte { return []byte("#" + strings.Repeat("x", n-1)) }
	room := conf.MaxSize - len(tlsBlock+caBlock+aliceRule)
	s.write("conf.d/a.hcl", padding(room))
	s.load()
	s.write("conf.d/a.hcl", padding(room+1))
	s.refused("together are larger than the limit of 8 MiB")
	s.write("conf.d/a.hcl", padding(conf.MaxSize+1))
	s.refused("a.hcl is larger than the limit of 8 MiB")

	empty := s.write("conf.d/a.hcl", nil)
	for i := range conf.MaxFiles {
		check(t, os.Link(empty, s.file(fmt.Sprint("conf.d/", i))))
	}
	s.refused("more than 20000 entries")
}

func TestAdmitSource(t *testing.T) {
	cfg := newSite(t, aliceRule+"allow_from = [\"10.0.0.0/8\", \"fe80::/10\"]\ndeny_from = [\"10.0.0.7\"]\n").load()
	for address, want := range map[string]reason.Code{
		"10.1.1.1": reason.OK, "::ffff:10.1.1.1": reason.OK, "fe80::1%eth0": reason.OK,
		"10.0.0.7": reason.SourceDenied, "::ffff:10.0.0.7": reason.SourceDenied, "11.0.0.1": reason.SourceDenied,
	} {
		if got := codeOf(cfg.AdmitSource(netip.MustParseAddr(address))); got != want {
			t.Errorf("%s: got %s, want %s", address, got, want)
		}
	}
}

func codeOf(err error) reason.Code {
	if err == nil {
		return reason.OK
	}
	return reason.Of(err, "").Code
}

func TestQuoteSurvivesLoading(t *testing.T) {
	for _, text := range []string{`a"b\c`, "${x} $${y} %{if} %%{", "line\nbreak\t\x1b", "é\u202e\U000e0001", "$", `\${`} {
		cfg := newSite(t, rule(`accounts = ["a"]; common_name = [`+conf.Quote(text)+`]`)).load()
		if got := cfg.Rules[0].CommonNames[0]; got != text {
			t.Errorf("got %q, want %q", got, text)
		}
	}
}
