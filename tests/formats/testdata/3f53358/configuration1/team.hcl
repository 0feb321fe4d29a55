# A team under a company CA: staff log in as themselves, administrators with a
# second factor, a contractor until a date, and build machines. All is recorded.

tls {
  certificate = "server.crt"
  key         = "server.key"
  algorithms  = "interop" # for P-256 and RSA certificates
}

client_ca "corp" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]
  crl_urls    = ["http://pki.example.com/corp.crl"] # for telnetsctl crl fetch
}

# The first rule that matches decides, so exceptions come first.
rule "on leave" {
  email = ["mallory@example.com"]
  deny  = true
}

rule "administrators" {
  organizational_unit = ["operations"]
  from                = ["192.0.2.0/24", "2001:db8::/32"]
  accounts            = ["admin", "root"]
  allow_root          = true
  password            = "pam"
}

rule "staff" {
  email        = ["*@example.com"]
  account_from = "email_user"
}

rule "contractor" {
  subject  = ["CN=Ann Lee,O=Lee Consulting,C=US"]
  expires  = "2040-01-01"
  accounts = ["ann"]
}

rule "build machines" {
  uri      = ["spiffe://example.com/ci/*"]
  accounts = ["deploy"]
}

profile "shell" {
  idle_timeout = "1h"
  record       = "/var/log/telnetsd/sessions"
}

audit {
  file     = "/var/log/telnetsd/audit.jsonl"
  required = true
}

test "staff log in as themselves" {
  email  = "bob@example.com"
  expect = "allow:bob"
}

test "the exception comes first" {
  email  = "mallory@example.com"
  expect = "deny:rule_denied"
}

test "administrators from the office" {
  organizational_unit = "operations"
  from                = "192.0.2.7"
  account             = "admin"
  expect              = "allow:admin"
}

test "administrators from elsewhere" {
  organizational_unit = "operations"
  from                = "203.0.113.7"
  expect              = "deny:unmapped"
}
