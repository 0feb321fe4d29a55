host "web1" {
  hostname    = "127.0.0.1"
  user        = "deploy"
  server_name = "localhost"
  ipv4        = true
}

host "switch* !switch9" {
  hostname      = "127.0.0.1"
  plain         = true
  login         = "admin"
  password-file = "switches.pw"
  pager         = "none"
  fail-on       = ["^% "]
  clean         = true
  eol           = "crlf"
}

host "bbs" {
  hostname    = "bbs.example"
  port        = 2992
  no-identity = true
  charset     = "cp437"
  binary      = true
  escape      = "^T"
  pin         = ["95b207ead279716c4e9f1f5948d0a6de2c0be5399edd6663ae8e00a88b30b9a9"]
}

host "files" {
  cert            = "me.crt"
  key             = "~/me.key"
  passphrase-file = "me.pass"
  log             = "files.log"
  exit-status     = true
  json            = true
  min-validity    = "24h"
  verbose         = true
  ipv6            = true
}

host "*" {
  identity = "work.pem"
  ca       = "ca.crt"
  timeout  = "60s"
}
