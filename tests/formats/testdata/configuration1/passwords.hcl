# No client certificates: anyone on these networks gets a password prompt.
# This replaces stunnel in front of telnetd.

tls {
  certificate = "server.crt"
  key         = "server.key"
  algorithms  = "interop"
}

allow_from = ["192.0.2.0/24", "2001:db8::/32"]

rule "everyone" {
  anonymous = true
  accounts  = ["*"]
  password  = "pam"
}

limits {
  failures = 5
  penalty  = "10m"
}

test "the prompt picks the account" {
  anonymous = true
  from      = "192.0.2.7"
  expect    = "allow:*"
}
