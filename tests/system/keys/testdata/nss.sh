head -c 64 /dev/urandom >noise
certutil -N -d . --empty-password
# The answers are those to -2: a CA, of any path length, and critical.
printf 'y\n\ny\n' | certutil -S -d . -z noise -n ca -s 'CN=NSS CA,DC=corp,DC=example' -x -t CT,, -m 1 -2 \
	--keyUsage certSigning,crlSigning
issue() { certutil -S -d . -z noise -c ca -t ,, "$@"; }
issue -n server -s CN=localhost -m 2 -8 localhost --extKeyUsage serverAuth
issue -n alice -s CN=alice -m 3 --extKeyUsage clientAuth
issue -n mallory -s CN=mallory -m 4 --extKeyUsage clientAuth
issue -n alice-ec -s CN=alice,O=ec -m 5 --extKeyUsage clientAuth -k ec -q nistp256
now=$(date -u +%Y%m%d%H%M%SZ)
printf 'update=%s\nnextupdate=%s\naddcert 4 %s\n' $now "$(date -u -d '30 days' +%Y%m%d%H%M%SZ)" $now >orders
crlutil -G -d . -n ca -c orders -o ca.crl

certutil -L -d . -n ca -r >ca.crt
for name in server alice mallory; do
	certutil -L -d . -n $name -a >$name.crt
	pk12util -d . -n $name -o $name.p12 -W secret
	openssl pkcs12 -in $name.p12 -passin pass:secret -legacy -nocerts -noenc -out $name.key
done
pk12util -d . -n alice-ec -o alice-ec.p12 -W secret
pk12util -d . -n alice -o alice-empty.p12 -W ''
pk12util -d . -n alice -o alice-3des.p12 -W secret -c 'PKCS #12 V2 PBE With SHA-1 And 3KEY Triple DES-CBC' \
	-C 'PKCS #12 V2 PBE With SHA-1 And 3KEY Triple DES-CBC'
cmsutil -O -d . -r alice,ca -o alice.p7b
