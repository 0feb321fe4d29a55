package site

import (
	"testing"

	"telnetsd/tests/kit"
)

func TestEachFlagGivesTheOtherItsDefault(t *testing.T) {
	for s, want := range map[Site][3]string{
		{}:                                  {"/etc/telnetsd/telnetsd.hcl", "/etc/telnetsd", "telnetsctl crl fetch"},
		{DirFlag: "a b"}:                    {"a b/telnetsd.hcl", "a b", "telnetsctl crl fetch --dir 'a b'"},
		{ConfigFlag: "x/y.hcl"}:             {"x/y.hcl", "x", "telnetsctl crl fetch --config x/y.hcl"},
		{ConfigFlag: "y.hcl", DirFlag: "d"}: {"y.hcl", "d", "telnetsctl crl fetch --config y.hcl --dir d"},
	} {
		kit.Equal(t, [3]string{s.Config(), s.Dir(), s.Suggest("crl", "fetch")}, want)
	}
}
