// Package sslusers turns telnetd-ssl's ssl.users into rules, and says where the rules differ from it.
package sslusers

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/netkit"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

// Options are the flags of "telnetsctl import".
type Options struct {
	CA                    string // the client_ca that issued the certificates; "" if there is only one
	NoPassword, AllowRoot bool
}

// Result is what an import makes of one file.
type Result struct {
	Rules       []Rule   `json:"rules"`
	Differences []string `json:"differences"`
}

type importer struct {
	Options
	Result
	takenNames map[string]bool
}

// Rule is the rule for one subject.
type Rule struct {
	Name      string        `json:"name"`
	Line      int           `json:"line"`
	CA        string        `json:"ca,omitempty"`
	Subject   string        `json:"subject"`
	Accounts  []string      `json:"accounts"`
	Password  conf.Password `json:"password,omitempty"`
	AllowRoot bool          `json:"allow_root"`
	HCL       string        `json:"hcl"`
}

// Import reads the ssl.users at path, and changes no file. It prints each line that it cannot read on out.
func Import(at site.Site, out *report.Printer, path string, o Options) (Result, error) {
	users, err := readUsers(out, path)
	if err != nil {
		return Result{}, err
	}
	im := importer{Options: o}
	if err := im.fitConfig(at); err != nil {
		return Result{}, err
	}
	im.notePolicy()
	for _, user := range im.merge(users) {
		im.addRule(user)
	}
	return im.Result, nil
}

// readUsers imports all of the file or none, so that nobody is quietly left out.
func readUsers(out *report.Printer, path string) ([]netkit.User, error) {
	data, err := safepath.Read(path, safepath.Argument, conf.MaxSize)
	if err != nil {
		return nil, err
	}
	users, faults := netkit.ParseUsers(path, data)
	for _, fault := range faults {
		out.Notef("%v", fault)
	}
	if len(faults) > 0 {
		return nil, failure.WithHint(errors.New("nothing was imported"),
			"correct each of those lines, or put a # before it")
	}
	if len(users) == 0 {
		return nil, failure.WithHint(fmt.Errorf("%s lists nobody", path),
			"its lines read like ann,deploy:/C=US/O=Acme/CN=ann")
	}
	return users, nil
}

// fitConfig picks the client_ca, and avoids the names of existing rules. The
// configuration need not be valid yet, or even exist.
func (im *importer) fitConfig(at site.Site) error {
	cfg, _ := conf.LoadSettings(at.Config())
	im.takenNames = map[string]bool{}
	for i := range cfg.Rules {
		im.takenNames[cfg.Rules[i].Name] = true
	}
	var names []string
	for i := range cfg.CAs {
		names = append(names, cfg.CAs[i].Name)
	}
	switch {
	case im.CA == "" && len(names) > 1:
		return failure.WithHint(
			errors.New("there are several client_ca blocks, and ssl.users does not say which issued its certificates"),
			"add --ca with one of %q", names)
	case im.CA == "" && len(names) == 1:
		im.CA = names[0]
	case !slices.Contains(names, im.CA):
		im.differ("the configuration does not have this client_ca yet", fmt.Sprintf(
			"add client_ca %s with the file of -z cacert= as its certificate", conf.Quote(cmp.Or(im.CA, "NAME"))))
	}
	return nil
}

// differ notes one difference, which is told in one sentence or two.
func (im *importer) differ(sentences ...string) {
	im.Differences = append(im.Differences, strings.Join(sentences, "; "))
}

func (im *importer) notePolicy() {
	im.differ("ssl.users ignores the issuer", fmt.Sprintf(
		"these rules hold only for certificates from the client_ca %q that have the clientAuth usage",
		cmp.Or(im.CA, "NAME")))
	im.differ("ssl.users ignores case when it logs someone in",
		"these rules do not, so try each certificate with telnetsctl explain")
	if im.NoPassword {
		im.differ("with -z ssl, ssl.users only admitted a client to the login prompt",
			"these rules log it in without a password")
	} else {
		im.differ("with -z ssl, ssl.users admitted a client to a login prompt for any account",
			"these rules ask for the password of a listed account (--no-password lets the certificate alone log in)")
	}
}

// merge joins the lines of one subject, as only the first rule would match.
func (im *importer) merge(users []netkit.User) []netkit.User {
	var merged []netkit.User
	index, folded := map[string]int{}, map[string]int{}
	for _, user := range users {
		subject := user.Subject.String()
		if len(user.Accounts) == 0 {
			im.differ(fmt.Sprintf("%s names no account, and gets no rule", user.Position))
			continue
		}
		if i, found := index[subject]; found {
			for _, account := range user.Accounts {
				if !slices.Contains(merged[i].Accounts, account) {
					merged[i].Accounts = append(merged[i].Accounts, account)
				}
			}
			continue
		}
		if line, found := folded[strings.ToLower(subject)]; found {
			im.differ(fmt.Sprintf("%s differs from line %d only in case", user.Position, line),
				"they are separate subjects now")
		}
		index[subject], folded[strings.ToLower(subject)] = len(merged), user.Position.Line
		merged = append(merged, user)
	}
	return merged
}

func (im *importer) addRule(user netkit.User) {
	rule := Rule{Line: user.Position.Line, CA: im.CA, Subject: user.Subject.String(), Accounts: user.Accounts}
	if !im.NoPassword {
		rule.Password = conf.PasswordPAM
	}
	if i := slices.Index(rule.Accounts, "root"); i >= 0 {
		// The first account is the default, which ssl.users did not have.
		rule.Accounts = append(slices.Delete(rule.Accounts, i, i+1), "root")
		rule.AllowRoot = im.AllowRoot
		if !rule.AllowRoot {
			im.differ(fmt.Sprintf("%s lists root, whom the rule refuses unless you give --allow-root", user.Position))
		}
	}
	rule.Name = im.freeName(user.Subject, rule.Accounts[0])
	rule.HCL = draft.Rule{
		Name: rule.Name, CA: rule.CA, Key: "subject", Value: rule.Subject,
		Accounts: rule.Accounts, Password: rule.Password, AllowRoot: rule.AllowRoot,
	}.String()
	im.Rules = append(im.Rules, rule)
}

func (im *importer) freeName(subject dn.Name, account string) string {
	const maxLength = 40 // characters, which keeps any name within the limit of a label
	label := cmp.Or(append(subject.Values(dn.CommonName), account)...)
	base := fmt.Sprintf("imported %.*s", maxLength, text.Printable(label))
	name := base
	for n := 2; im.takenNames[name]; n++ {
		name = base + " " + strconv.Itoa(n)
	}
	im.takenNames[name] = true
	return name
}
