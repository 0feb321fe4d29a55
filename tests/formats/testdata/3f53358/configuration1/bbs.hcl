# A public bulletin board. Start the listener with --profile bbs; callers need
# no certificate and can reach nothing else:
#   telnets --no-identity --charset cp437 HOST:PORT

tls {
  certificate = "server.crt"
  key         = "server.key"
  algorithms  = "interop"
}

rule "callers" {
  anonymous = true
  accounts  = ["bbs"]
  profiles  = ["bbs"]
}

profile "bbs" {
  command      = ["/opt/bbs/bin/bbs", "--stdio"]
  banner       = "/opt/bbs/welcome.ans"
  default_term = "ansi"
  size_probe   = true
  max_columns  = 132
  max_rows     = 60
  idle_timeout = "10m"
  max_duration = "2h"

  # The banner is CP437 art, in which a percent sign is only that.
  banner_escapes = false
}

limits {
  unauthenticated_source = 4
}

test "callers reach the board" {
  anonymous = true
  profile   = "bbs"
  expect    = "allow:bbs"
}

test "callers get no shell" {
  anonymous = true
  expect    = "deny:profile_denied"
}
