#!/bin/sh
# rpm runs this when every package of the transaction is installed, an SELinux policy included.
/usr/libexec/telnetsd/selinux-module install || true
