# A member of the Active Directory domain corp.example, joined with sssd. Everyone in
# the groups below logs in as themselves, with the certificate that the domain issued.
# The SRE team may also be the shared account deploy: telnets -l deploy HOST

tls {
  certificate = "server.crt"
  key         = "server.key"
  algorithms  = "interop" # the domain's certificates are RSA
}

client_ca "corp" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]
  crl_urls    = ["http://pki.corp.example/corp.crl"]
  missing_crl = "refuse"
}

# These stay out under every rule, and out of shared accounts, however a certificate spells them.
deny_accounts = ["administrator", "bob.ray"]

rule "sre" {
  upn             = ["*@corp.example"]
  account_from    = "upn"
  member_of       = ["sre team"]
  accounts        = ["deploy"]
  recheck_account = "5m" # a session ends once the domain disables its holder
}

rule "contractors" {
  upn             = ["*@corp.example"]
  from            = ["192.0.2.0/24"]
  account_from    = "upn"
  member_of       = ["linux contractors"]
  recheck_account = "5m"
}

rule "staff" {
  upn             = ["*@corp.example"]
  account_from    = "upn"
  member_of       = ["linux admins", "linux users"]
  recheck_account = "5m"
}

profile "shell" {
  on_expiry = "end"
}

# telnetsctl check runs these. A test with member_of imagines the person, who need not exist.
test "staff log in as themselves" {
  upn       = "Jo.Example@corp.example"
  member_of = ["linux users"]
  expect    = "allow:jo.example@corp.example"
}

test "contractors stay in the office" {
  upn       = "jo.example@corp.example"
  member_of = ["linux contractors"]
  from      = "198.51.100.7"
  expect    = "deny:unmapped"
}

test "another domain's user of that name stays out" {
  upn       = "jo.example@partner.example"
  member_of = ["linux users"]
  expect    = "deny:unmapped"
}
