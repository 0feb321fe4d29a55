# shellcheck shell=sh
# Turns FOLDER/root, a new Debian root file system with SELinux's policy, into a guest that
# enforces it, and writes FOLDER/disk.img. No policy is loaded into this machine's kernel.
#
#   sh -c SCRIPT sh FOLDER
set -eu
umask 022
folder=$1 root=$1/root
inside() { chroot "$root" env -i PATH=/usr/sbin:/usr/bin "$@"; }

mv "$root"/boot/vmlinuz-* "$folder/vmlinuz"
# The kernel has NVMe and ext4 built in, so it needs neither an initrd nor modules.
rm -rf "${root:?}"/boot/* "$root"/usr/lib/modules/* "$root"/usr/share/locale "$root"/.autorelabel
echo guest >"$root/etc/hostname"
echo '127.0.0.1 localhost guest' >"$root/etc/hosts"
sed -i 's/^SELINUX=.*/SELINUX=enforcing/' "$root/etc/selinux/config"
# An emulator on a busy machine can outlast every default time limit.
sed -i 's/^LOGIN_TIMEOUT.*/LOGIN_TIMEOUT 0/' "$root/etc/login.defs"
echo 'LoginGraceTime 0' >"$root/etc/ssh/sshd_config.d/patience.conf"
printf '%s\n' DefaultTimeoutStartSec=20min DefaultDeviceTimeoutSec=20min >>"$root/etc/systemd/system.conf"

# Scripts run in a login of root's, so that they have the context that an operator has.
mkdir "$root/etc/systemd/system/serial-getty@ttyS1.service.d"
cat >"$root/etc/systemd/system/serial-getty@ttyS1.service.d/scripts.conf" <<'END'
[Unit]
After=auditd.service ssh.service systemd-logind.service
[Service]
ExecStart=
ExecStart=-/usr/sbin/agetty --autologin root --noissue --noclear --skip-login - dumb
END
cat >"$root/root/.bash_profile" <<'END'
[ "$(tty)" = /dev/ttyS1 ] || return
stty raw -echo
printf '\nguest-status 0\n'
while read -r script; do
	(set -e; eval "$(base64 -d <<<"$script")") </dev/null 2>&1 | cat
	printf '\nguest-status %d\n' "${PIPESTATUS[0]}"
done
END

inside sh -e <<'END'
systemctl -q enable serial-getty@ttyS1.service
systemctl -q disable xinetd.service
systemctl -q mask serial-getty@ttyS0.service getty@tty1.service getty-static.service \
	apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer fstrim.timer
mkdir -p /root/.ssh
ssh-keygen -q -t ed25519 -N '' -f /root/.ssh/id_ed25519
cp /root/.ssh/id_ed25519.pub /root/.ssh/authorized_keys
echo "localhost $(cat /etc/ssh/ssh_host_ed25519_key.pub)" >/root/.ssh/known_hosts
for name in alice bob carol; do
	useradd --create-home --shell /bin/bash $name
	echo "$name:$name-secret" | chpasswd --crypt-method SHA512
	install -d -m 700 -o $name /home/$name/.ssh
	install -m 600 -o $name /root/.ssh/id_ed25519.pub /home/$name/.ssh/authorized_keys
done
# This is what `semanage login --add` writes, without the need for Python.
printf '%s\n' bob:user_u:s0 carol:staff_u:s0 >/var/lib/selinux/default/active/seusers.local
semodule --noreload --store default --build
setfiles -m -F /etc/selinux/default/contexts/files/file_contexts /
END
mke2fs -q -t ext4 -d "$root" "$folder/disk.img" 1500M
