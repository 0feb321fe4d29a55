# Starts every server in the test host. The keys are already in /etc/bench.
#
# Usage: sh -c SCRIPT sh INETD TELNETD_SSL
inetd=$1 telnetd_ssl=$2
cd /etc/bench

useradd --create-home --shell /bin/bash bench
useradd --create-home --shell /bin/bash shared
groupadd --users bench team
echo "PS1='bench> '" | tee /home/shared/.bash_profile >/home/bench/.bash_profile
install -D -o bench -m 600 ssh-user.pub /home/bench/.ssh/authorized_keys
loginctl enable-linger bench shared
systemctl start "user@$(id -u bench).service" "user@$(id -u shared).service"

# Completion is here for other tests, and would only slow every shell's start.
rm -f /etc/profile.d/bash_completion.sh

install -m 600 ssh-host.key /etc/ssh/ssh_host_ed25519_key
rm -f /etc/ssh/ssh_host_ed25519_key.pub
systemctl start ssh.service telnetsd.socket
systemctl stop "telnetsd-*.timer" # nothing else should run while we measure

cat >stunnel.conf <<END
foreground = quiet
[telnets]
accept = 127.0.0.1:9001
connect = 127.0.0.1:23
cert = /etc/telnetsd/server.crt
key = /etc/telnetsd/server.key
CAfile = /etc/telnetsd/ca.crt
CRLfile = /etc/telnetsd/ca.crl
verifyChain = yes
END
systemd-run --quiet --unit=bench-stunnel stunnel4 /etc/bench/stunnel.conf

# Neither Telnet peer can be given the account on a line of inetd.conf.
printf '#!/bin/dash\nexec /bin/login -p -h 127.0.0.1 -f bench\n' >login
chmod 755 login

netkit_options='-L /etc/bench/login -z ssl -z secure -z cert=/etc/bench/rsa.crt -z key=/etc/bench/rsa.key -z cacert=/etc/bench/rsa-ca.crt -z certrequired -z verify=3'

# The number after nowait lifts inetd's limit of 256 connections a minute.
cat >inetd.conf <<END
127.0.0.1:23 stream tcp nowait.20000 root /usr/sbin/telnetd telnetd -E /etc/bench/login
127.0.0.1:9002 stream tcp nowait.20000 root $telnetd_ssl in.telnetd $netkit_options
127.0.0.1:9003 stream tcp nowait.20000 root /usr/local/sbin/telnetsd telnetsd
END
systemd-run --quiet --unit=bench-inetd "$inetd" -i /etc/bench/inetd.conf

units=/run/systemd/system/bench-netkit
systemctl cat telnetsd.socket | sed 's/^ListenStream=.*/ListenStream=9004/; /^Wants=/d' >$units.socket
systemctl cat telnetsd@.service |
	sed "s|^ExecStart=.*|ExecStart=-$telnetd_ssl $netkit_options\nStandardInput=socket|" >$units@.service
systemctl daemon-reload
systemctl start bench-netkit.socket

for port in 22 23 992 9001 9002 9003 9004; do
	timeout 60 sh -c "until ss -Hltn sport = :$port | grep -q .; do sleep 0.1; done"
done
