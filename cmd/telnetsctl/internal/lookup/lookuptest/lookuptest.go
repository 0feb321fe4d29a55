// Package lookuptest lets a test's imagined directory stand in for the name service.
package lookuptest

import (
	"telnetsd/cmd/telnetsctl/internal/lookup"
	"telnetsd/pam"
	"telnetsd/tests/kit/company"
)

// Source returns a name service that has the directory's people, and no local files.
func Source(d *company.Directory) lookup.Source {
	return lookup.Source{
		Accounts: d.Accounts, Getent: d.Getent,
		Local: func(pam.Database) ([]string, error) { return nil, nil },
		Doubt: func(pam.Database) error { return d.Doubt("") },
	}
}
