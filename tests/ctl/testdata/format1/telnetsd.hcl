tls {
  certificate = "server.crt"
  key         = "server.key"

  algorithms = "strict"
}

client_ca "builtin" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]

  stale_crl = "warn"
}
