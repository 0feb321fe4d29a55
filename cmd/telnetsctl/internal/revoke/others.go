package revoke

import (
	"fmt"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
)

// warnOfOthers names the valid certificates that the name or serial has from the other built-in CAs. They are not
// revoked, because revoking a person's old certificate alone is a step in replacing a CA.
func (r *Revocation) warnOfOthers(cfg *conf.Config) {
	for _, other := range r.authority.Others(cfg) {
		name := other.Certificate.Subject.CommonName
		if other.Authority == nil {
			if r.byName {
				r.out.Warnf("the server also trusts %q, whose folder was not found; revoke there whatever it has issued to %q",
					name, r.what)
			}
			continue
		}
		there := site.Site{ConfigFlag: r.at.Config(), DirFlag: other.Dir}
		for _, entry := range named(other.Authority, r.what) {
			if entry.Revoked.IsZero() && !time.Now().After(entry.NotAfter) {
				r.out.Warnf("%q still has a valid certificate from %q, serial %s; %s revokes it",
					entry.Name, name, entry.Serial, there.Suggest("revoke", report.ShellWord(r.what)))
			}
		}
	}
}

// named returns a CA's certificates that have this name or serial.
func named(authority *ca.Authority, what string) (found []ca.Entry) {
	serial, _ := ident.ParseSerial(what)
	for _, entry := range authority.Entries() {
		if entry.Serial == serial || entry.Name == what && what != "" {
			found = append(found, entry)
		}
	}
	return found
}

// byFileOrSerial is the way to revoke what a damaged index cannot find.
func (r *Revocation) byFileOrSerial() string {
	return fmt.Sprintf("give the certificate's file or serial; %s shows the serials that have logged in",
		r.at.Suggest("log", "--account", report.ShellWord(r.what)))
}
