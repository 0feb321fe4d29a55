tls {
  certificate = "server.crt"
  key         = "server.key"
}

client_ca "corp" {
  certificate   = "ca.crt"
  crls          = ["ca.crl"]
  missing_crl   = "refuse"
  offline_root  = true
  missing_usage = "allow"
}

proxy_from    = ["192.0.2.10"]
deny_accounts = ["bin"]

profile "shell" {
  banner_escapes = false
  on_expiry      = "keep"
}

rule "by name" {
  upn           = ["*@corp.example"]
  user_id       = ["a*"]
  subject_under = ["O=Corp"]
  account_from  = "upn_user"
  groups        = ["staff"]
}

rule "the rest" {
  any_certificate = true
  deny            = true
}

test "a directory's names" {
  upn     = "ann@corp.example"
  user_id = "ann"
  subject = "CN=Ann,O=Corp"
  expect  = "allow:ann"
}

test "a stranger" {
  common_name = "eve"
  expect      = "deny:rule_denied"
}
