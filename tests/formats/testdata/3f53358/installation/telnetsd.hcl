# telnetsd reads this file, then conf.d/*.hcl in name order, for every
# connection: nothing needs a restart. Paths are relative to this file.
# telnetsd.hcl(5) describes every key. After an edit, run `telnetsctl check`.

tls {
  certificate = "server.crt"
  key         = "server.key"

  # "strict" takes Ed25519 keys only. "interop" adds ECDSA and RSA, which ACME,
  # Windows and telnet-ssl need.
  algorithms = "strict"
}

# The built-in CA, which `telnetsctl issue` and `telnetsctl revoke` run.
client_ca "builtin" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]

  # "warn" suits the machine that holds the CA: `telnetsctl revoke` writes this
  # very file there, so it misses no revocation however old it is. For a CRL that
  # comes from elsewhere, the value must be "refuse", which is the default.
  stale_crl = "warn"
}

# For another CA, add a block like the one above. List a CRL for each of its
# issuers, and set missing_crl to "refuse", so that no certificate goes unchecked.

# The first rule that matches a certificate decides, and without a rule nobody
# gets in. `telnetsctl issue ACCOUNT` adds one to conf.d; rules here come first.
#
# rule "admins" {
#   ca          = "builtin"
#   common_name = ["alice", "bob"]
#   from        = ["192.0.2.0/24"]
#   accounts    = ["deploy"]
# }

# profile "shell" {
#   idle_timeout = "30m"
#   record       = "/var/log/telnetsd/recordings"
# }

# Records go to the journal, and with this block to a file as well.
#
# audit {
#   file = "/var/log/telnetsd/audit.jsonl"
# }
