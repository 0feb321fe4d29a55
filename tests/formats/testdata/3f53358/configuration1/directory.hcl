# A member of the Active Directory domain corp.example, joined with sssd. Everyone
# in two groups logs in as themselves, with the certificate that the domain issued.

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

# These stay out under every rule, however a certificate spells them.
deny_accounts = ["administrator", "bob.ray"]

rule "contractors" {
  subject_under = ["OU=Contractors,DC=corp,DC=example"]
  upn           = ["*@corp.example"]
  from          = ["192.0.2.0/24"]
  account_from  = "upn_user"
  groups        = ["linux contractors"]
}

rule "staff" {
  subject_under = ["CN=Users,DC=corp,DC=example"]
  upn           = ["*@corp.example"]
  account_from  = "upn_user"
  groups        = ["linux admins", "linux users"]
}

profile "shell" {
  on_expiry = "end"
}

# telnetsctl check runs these against the real directory, so name a real user.
test "staff log in as themselves" {
  subject = "CN=Ann Lee,CN=Users,DC=corp,DC=example"
  upn     = "Ann.Lee@corp.example"
  expect  = "allow:ann.lee"
}

test "another domain's user of that name does not" {
  subject = "CN=Ann Lee,CN=Users,DC=corp,DC=example"
  upn     = "ann.lee@partner.example"
  expect  = "deny:unmapped"
}
