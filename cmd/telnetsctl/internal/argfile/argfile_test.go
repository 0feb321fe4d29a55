package argfile_test

import (
	"fmt"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/tests/kit"
)

func TestAPasswordIsTheFirstLine(t *testing.T) {
	s := sitetest.Empty(t)
	password, err := argfile.Password(s.Write("password", "\ufeffopen sesame\r\nmore"))
	kit.Check(t, err)
	kit.Equal(t, password, "open sesame")
	_, err = argfile.Password(s.Write("password", "\nsecond"))
	kit.Contains(t, fmt.Sprint(err), "is empty")
}

func TestAClientsChainStartsWithItsOwnCertificate(t *testing.T) {
	s := sitetest.New(t)
	chain, err := argfile.ClientChain(s.Issue("ann").File, "")
	kit.Check(t, err)
	kit.Equal(t, chain[0].Subject.CommonName, "ann")
}
