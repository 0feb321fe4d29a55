# One of several servers behind two balancers. The built-in CA is on another
# machine, where `telnetsctl issue --server` made this one's certificate.

# These addresses must begin with a PROXY header, and no other may.
proxy_from = ["192.0.2.10", "192.0.2.11"]

tls {
  certificate = "server.crt"
  key         = "server.key"
}

client_ca "builtin" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]
  crl_urls    = ["http://one.example/ca.crl"] # for telnetsd-crl-fetch.timer
  stale_crl   = "refuse"                      # an old copy misses revocations
  missing_crl = "refuse"
}

# Rules see the client's own address, not the balancer's.
rule "alice" {
  ca          = "builtin"
  common_name = ["alice"]
  from        = ["198.51.100.0/24"]
  accounts    = ["alice"]
}

test "alice from the office" {
  common_name = "alice"
  from        = "198.51.100.7"
  expect      = "allow:alice"
}

test "alice from elsewhere" {
  common_name = "alice"
  from        = "203.0.113.7"
  expect      = "deny:unmapped"
}
