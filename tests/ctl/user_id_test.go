package ctl

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestUserIDInRecordsExplainAndTestBlocks(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, fmt.Sprintf(`
rule "lee" {
  user_id  = ["alee"]
  accounts = [%q]
}
test "her id" {
  user_id = "alee"
  expect  = "allow:%[1]s"
}
test "another id" {
  common_name = "alee"
  user_id     = "bray"
  expect      = "deny:unmapped"
}`, kit.Account().Name))
	ann := server.CA.Client("Ann Lee", pki.With(func(c *x509.Certificate) {
		userID := asn1.ObjectIdentifier{0, 9, 2342, 19200300, 100, 1, 1}
		c.Subject.ExtraNames = []pkix.AttributeTypeAndValue{{Type: userID, Value: "alee"}}
	}))
	session := server.Dial(ann)
	session.Run("true")
	session.Close()
	story := server.Story(session)
	for _, event := range []string{"handshake", "authorize", "launch", "close"} {
		kit.Equal(t, story.Event(event).UserID, "alee")
	}

	server.Write("ann.crt", ann.PEM())
	kit.Contains(t, ctl(t, server.Dir, "explain", "ann.crt"), "\n  user_id alee\n")
	kit.Contains(t, ctl(t, server.Dir, "explain", "ann.crt", "--json"), `"user_id": "alee"`, `"rule": "lee"`)
	kit.Contains(t, ctl(t, server.Dir, "check"), "2 of 2 tests passed")
}
