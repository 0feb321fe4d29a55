tls {
  certificate = "server.crt"
  key         = "server.key"
  algorithms  = "interop"
}

client_ca "corp" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]
  crl_urls    = ["http://pki.example.com/corp.crl"]
  stale_crl   = "warn"
}

gateway_user  = "nobody"
login_program = "/bin/login"
state_dir     = "state"
allow_from    = ["192.0.2.0/24", "2001:db8::/32"]
deny_from     = ["192.0.2.9"]

limits {
  handshake_timeout      = "5s"
  login_timeout          = "30s"
  client_timeout         = "1m"
  unauthenticated        = 64
  unauthenticated_source = 8
  failures               = 3
  penalty                = "10m"
  exempt                 = ["192.0.2.1"]
}

audit {
  file     = "audit.jsonl"
  required = false
}

profile "game" {
  command      = ["/bin/true", ""]
  banner       = ""
  idle_timeout = "10m"
  max_duration = "1h"
  default_term = "ansi"
  size_probe   = true
  max_columns  = 80
  max_rows     = 25
  record       = "recordings"
}

rule "every condition" {
  ca                  = "corp"
  common_name         = ["a*"]
  organizational_unit = ["ops"]
  email               = ["*@example.com"]
  dns                 = ["*.example.com"]
  uri                 = ["spiffe://example.com/*"]
  subject             = ["CN=ann,OU=ops"]
  spki_sha256         = ["95b207ead279716c4e9f1f5948d0a6de2c0be5399edd6663ae8e00a88b30b9a9"]
  from                = ["192.0.2.0/24"]
  expires             = "2999-01-01"
  accounts            = ["root"]
  allow_root          = true
  password            = "pam"
  profiles            = ["shell", "game"]
}

rule "gone" {
  common_name = ["eve"]
  deny        = true
}

rule "by mail" {
  email        = ["*@example.com"]
  account_from = "email_user"
}

rule "everyone else" {
  anonymous = true
  password  = "login"
}

test "every field" {
  ca          = "corp"
  subject     = "CN=ann,OU=ops"
  email       = "ann@example.com"
  dns         = "ann.example.com"
  uri         = "spiffe://example.com/ann"
  spki_sha256 = "95b207ead279716c4e9f1f5948d0a6de2c0be5399edd6663ae8e00a88b30b9a9"
  from        = "192.0.2.7"
  profile     = "game"
  account     = "root"
  expect      = "allow:root"
}

test "a denied name" {
  common_name         = "eve"
  organizational_unit = "ops"
  expect              = "deny:rule_denied"
}

test "a denied source" {
  anonymous = true
  from      = "192.0.2.9"
  expect    = "deny:source_denied"
}

test "the door" {
  anonymous = true
  expect    = "allow:*"
}
