# Certificates, audit and recording in front of two devices that have none: a
# switch that speaks plain Telnet, and a router on a serial line. Start one
# listener with --profile switch1 and another with --profile router1.

tls {
  certificate = "server.crt"
  key         = "server.key"
}

client_ca "corp" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]
}

rule "network team" {
  organizational_unit = ["network"]
  accounts            = ["netops"]
  profiles            = ["switch1", "router1"]
}

# Without an escape key, neither program offers the caller a prompt of its own.
profile "switch1" {
  command      = ["/usr/bin/telnets", "--plain", "--escape", "none", "switch1.mgmt.example"]
  record       = "/var/log/telnetsd/switch1"
  idle_timeout = "15m"
}

profile "router1" {
  command      = ["/usr/bin/picocom", "--quiet", "--no-escape", "--baud", "9600", "/dev/ttyUSB0"]
  record       = "/var/log/telnetsd/router1"
  idle_timeout = "15m"
}

test "the team reaches the switch" {
  common_name         = "ann"
  organizational_unit = ["network"]
  profile             = "switch1"
  expect              = "allow:netops"
}

test "the team gets no shell here" {
  common_name         = "ann"
  organizational_unit = ["network"]
  expect              = "deny:profile_denied"
}
