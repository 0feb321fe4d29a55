# package.mk sets the variables, and arrange.sh replaces the words between at signs.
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
  - src: "@STAGE@/root/usr"
    dst: /usr
    type: tree
  # With a slash after dst, nfpm would put every file straight into /etc.
  - src: "@STAGE@/root/etc"
    dst: /etc
    type: config|noreplace

scripts:
  postinstall: "@STAGE@/postinstall.sh"
  preremove: "@STAGE@/preremove.sh"
  postremove: "@STAGE@/postremove.sh"

# An SELinux policy that is installed along with this package may get its store only afterwards.
deb:
  triggers:
    interest_noawait: [/usr/share/selinux]
rpm:
  scripts:
    posttrans: units/package/posttrans.sh

overrides:
  deb:
    depends: [libc6 (>= @GLIBC@), libpam0g, libpam-modules, libpam-runtime, "login (>= 1:4.8)", passwd]
    suggests: [openssl]
  rpm:
    # Capabilities and files rather than packages, whose names differ between
    # Red Hat and SUSE. nfpm does not find the libraries by itself.
    depends:
      - libc.so.6(GLIBC_@GLIBC@)@VERSION_BITS@
      - libpam.so.0@BITS@
      - pam
      - util-linux
      - coreutils
      - diffutils
      - /bin/sh
      - /usr/bin/getent
      - /usr/sbin/useradd
    suggests: [openssl]
