# Writes what an emulated machine boots from into FOLDER: vmlinuz, base.cpio with
# Debian's login and PAM, and the same files in root/ to link against.
#
#   sh -c SCRIPT sh FOLDER DEBIAN-ARCH KERNEL-PACKAGE MIRROR
set -eu
umask 022
folder=$1 root=$1/root

# Nothing of the other machine can run here, so the packages are only unpacked.
mkdir "$folder"
mmdebstrap --variant=extract --arch="$2" --include="busybox-static,login,libpam-modules,libpam0g-dev,$3" \
	bookworm "$root" "deb $4 bookworm main"
cd "$root"
mv boot/vmlinuz-* "$folder/vmlinuz"
rm -rf boot lib/modules usr/lib/linux-image-* usr/share var usr/lib/*/gconv usr/lib/*/perl* usr/lib/*/*.a
# The links in usr/lib are absolute, and would lead the linker out of this folder.
ln -s libpam.so.0 "$(dirname lib/*/libpam.so.0)/libpam.so"

# This is the little that the packages' scripts would have done.
mkdir -p proc run root home/alice var/log
ln -s /run var/run
chown 1000:1000 home/alice
printf '%s\n' root:x:0:0::/root:/bin/sh alice:x:1000:1000::/home/alice:/bin/sh \
	_telnetsd:x:999:999::/:/bin/false >etc/passwd
printf '%s\n' root:x:0: tty:x:5: alice:x:1000: _telnetsd:x:999: >etc/group
printf '%s\n' 'root:*:1::::::' 'alice:*:1::::::' >etc/shadow
echo '127.0.0.1 localhost' >etc/hosts
for stack in auth account password session; do
	echo "$stack required pam_unix.so" >"etc/pam.d/common-$stack"
done

cat >init <<'END'
#!/bin/busybox sh
/bin/busybox mkdir /busybox
/bin/busybox --install -s /busybox
export PATH=/usr/sbin:/usr/bin:/bin:/busybox HOME=/root
ln -sf busybox /bin/sh
mount -t proc proc /proc
mount -t devtmpfs dev /dev
mkdir /dev/pts
mount -t devpts devpts /dev/pts
ip link set lo up
chmod 1777 /tmp
touch /run/utmp /var/log/wtmp
cd
stty -echo columns 4000
echo 'The machine is up.'
PS1= PS2= exec sh
END
chmod 755 init
find . | cpio --quiet -o -H newc >"$folder/base.cpio"
