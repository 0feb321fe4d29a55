package draft

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// ParseAccount admits the account names that also mean only themselves as a
// file name, a common name and an HCL string.
func ParseAccount(name string) (ident.Account, error) {
	var fault string
	err := conf.CheckAccountName(name)
	switch {
	case name == "":
		fault = "it is empty"
	case strings.Trim(name, "0123456789") == "":
		fault = "it is all digits, which could be taken for a uid"
	case err != nil:
		fault = err.Error()
	case utf8.RuneCountInString(name) > ca.MaxCommonName:
		fault = fmt.Sprintf("it is longer than %d characters", ca.MaxCommonName)
	case name[0] == '.':
		fault = "it must start with something other than a dot, or conf.d would ignore its rule"
	case strings.ContainsAny(name, `"'{}`):
		fault = "it has a quotation mark or a brace"
	case !norm.NFC.IsNormalString(name):
		fault = "its accents are separate characters, which a rule would read as joined ones"
	default:
		return ident.Account(name), nil
	}
	return "", fmt.Errorf("%q cannot be an account name: %s", name, fault)
}

// File is a file for conf.d with one rule, which lets an account's certificates log in to that account.
type File struct {
	RuleName, Path string
	text           string
}

// ForAccount names the rule and its file after the account, with a number where that name is taken.
// The account must come from ParseAccount, which makes it safe for both.
func ForAccount(cfg *conf.Config, caName string, account ident.Account, allowRoot bool) File {
	var f File
	firstFree(string(account), func(name string) bool {
		rule := Rule{Name: name, CA: caName, Key: "common_name", Value: string(account),
			Accounts: []string{string(account)}, AllowRoot: allowRoot}
		f = File{name, filepath.Join(filepath.Dir(cfg.Path), layout.Rules, name+".hcl"),
			"# Added by telnetsctl issue. It is yours to edit.\n" + rule.String()}
		_, err := os.Lstat(f.Path)
		return hasRule(cfg, name) || err == nil && !f.inPlace()
	})
	return f
}

// inPlace reports whether another command has written this very file since the configuration was read.
func (f File) inPlace() bool {
	data, err := safepath.Read(f.Path, safepath.Policy, int64(len(f.text)))
	return err == nil && string(data) == f.text
}

// Write creates the file. It overwrites nothing.
func (f File) Write() error {
	folder, err := safepath.MakeFolder(filepath.Dir(f.Path), safepath.Policy, 0o755)
	if err != nil {
		return err
	}
	defer folder.Close()
	err = folder.Create(filepath.Base(f.Path), []byte(f.text), 0o644)
	if errors.Is(err, fs.ErrExist) && f.inPlace() {
		return nil
	}
	return err
}
