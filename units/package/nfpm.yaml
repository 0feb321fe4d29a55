# `make deb` and `make rpm` set the variables; see package.mk.
name: telnetsd
version: ${VERSION}
arch: ${ARCH}
section: net
priority: optional
maintainer: ${MAINTAINER}
description: |-
  Login shell over Telnet inside TLS 1.3
  A server that systemd or xinetd starts for each connection, with client
  certificates, revocation and an audit trail; its operator's tool, telnetsctl;
  and a client, telnets.

contents:
  - src: ${STAGE}/root/usr
    dst: /usr
    type: tree
    expand: true
  # With a slash after dst, nfpm would put every file straight into /etc.
  - src: ${STAGE}/root/etc
    dst: /etc
    type: config|noreplace
    expand: true

scripts:
  postinstall: units/package/postinstall.sh
  preremove: units/package/preremove.sh
  postremove: units/package/postremove.sh

overrides:
  deb:
    depends: [libc6 (>= 2.34), libpam0g, libpam-modules, libpam-runtime, login, passwd]
    suggests: [openssl]
  rpm:
    depends: [pam, shadow-utils, util-linux]
