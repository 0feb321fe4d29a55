# One person with a certificate gets a shell.

tls {
  certificate = "server.crt"
  key         = "server.key"
}

client_ca "corp" {
  certificate = "ca.crt"
}

rule "alice" {
  common_name = ["alice"]
  accounts    = ["alice"]
}

profile "shell" {
  on_expiry = "end" # a session does not outlive its certificate
}

test "alice gets in" {
  common_name = "alice"
  expect      = "allow:alice"
}
