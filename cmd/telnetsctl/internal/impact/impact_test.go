package impact

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// compare returns what Of prints for two sets of rules, and its notes. The CA has issued to ann and to bob.
func compare(t *testing.T, before, after string) (string, finding.List) {
	t.Helper()
	at, now := site.Site{DirFlag: t.TempDir()}, time.Now()
	authority, err := ca.Create(at.Dir(), "ed25519", now)
	kit.Check(t, err)
	for _, name := range []ident.Account{"ann", "bob"} {
		certificate, err := authority.SignClient(name, pki.NewKey(pki.Ed25519).Public(), now, time.Hour)
		kit.Check(t, err)
		kit.Check(t, authority.Record(ca.Client, certificate))
	}
	kit.Check(t, os.WriteFile(at.Dir()+"/ca.crt", ca.CertificatePEM(authority.Certificate), 0o600))
	write := func(policy string) {
		policy = fmt.Sprintf("state_dir = %q\n%s", at.Dir()+"/state", strings.ReplaceAll(policy, "; ", "\n"))
		kit.Check(t, os.WriteFile(at.Config(), []byte(kit.Config{Policy: policy}.HCL()), 0o600))
	}
	write(after)
	edited, err := conf.LoadRules(at.Config())
	kit.Check(t, err)
	write(before)
	var notes finding.List
	var changes []string
	for _, change := range Of(at, edited, now, &notes).Certificates {
		changes = append(changes, change.Name+" "+change.describe())
	}
	return strings.Join(changes, "; "), notes
}

// rule gives accounts that every Linux system has.
func rule(name, commonName string, lines ...string) string {
	if !slices.ContainsFunc(lines, func(l string) bool { return strings.HasPrefix(l, "accounts") || l == "deny = true" }) {
		lines = append(lines, `accounts = ["nobody"]`)
	}
	return fmt.Sprintf("rule %q {; common_name = [%q]; %s; }\n", name, commonName, strings.Join(lines, "; "))
}

func TestWhichCertificatesGainOrLoseAnAccount(t *testing.T) {
	const office = `from = ["10.0.0.0/8"]`
	ann, everyone, noAnn := rule("ann", "ann"), rule("all", "*"), rule("no", "ann", "deny = true")
	for name, c := range map[string]struct{ before, after, want string }{
		"renamed":        {ann, rule("other", "ann"), ""},
		"widened":        {ann, everyone, "bob gains nobody"},
		"reordered":      {everyone + noAnn, noAnn + everyone, "ann loses nobody"},
		"root, refused":  {ann, rule("ann", "ann", `accounts = ["nobody", "root"]`), ""},
		"root, allowed":  {ann, rule("ann", "ann", `accounts = ["root"]`, "allow_root = true"), "ann loses nobody, gains root"},
		"no such":        {ann, rule("ann", "ann", `accounts = ["no-such-user"]`), "ann loses nobody"},
		"any account":    {ann, ann + rule("bob", "bob", `accounts = ["*"]`, `password = "pam"`), "bob gains *"},
		"expired":        {ann, rule("ann", "ann", `expires = "2020-01-01"`), "ann loses nobody"},
		"deny_accounts":  {everyone, everyone + `deny_accounts = ["nobody"]`, "ann loses nobody; bob loses nobody"},
		"one network":    {ann, rule("ann", "ann", office), ""},
		"part is denied": {ann, rule("ann", "ann", office) + `deny_from = ["10.0.0.0/9"]`, ""},
		"all is denied":  {ann, rule("ann", "ann", office) + `deny_from = ["10.0.0.0/9", "10.128.0.0/9"]`, "ann loses nobody"},
		"a profile":      {ann, ann + rule("bob", "bob", `profiles = ["bbs"]`) + `profile "bbs" {}`, "bob gains nobody"},
		"mended":         {"rule {", ann, "ann gains nobody"},
	} {
		t.Run(name, func(t *testing.T) {
			got, notes := compare(t, c.before, c.after)
			kit.Equal(t, got, c.want)
			kit.Equal(t, len(notes), 0)
		})
	}
}

func TestARuleOnKeysIsSaidToBeBeyondTheComparison(t *testing.T) {
	_, notes := compare(t, rule("ann", "ann"), rule("ann", "ann", `spki_sha256 = ["`+strings.Repeat("ab", 32)+`"]`))
	kit.Contains(t, fmt.Sprint(notes), "note", "keeps no keys")
}
