request() { echo "{\"CN\": \"$1\"}"; }
issue() { request "$2" | cfssl gencert -ca ca.pem -ca-key ca-key.pem -hostname "$3" - | cfssljson -bare "$1"; }
request 'cfssl CA' | cfssl gencert -initca - | cfssljson -bare ca
issue server localhost localhost
issue alice alice ''
issue mallory mallory ''
cfssl certinfo -cert mallory.pem | sed -n 's/^  "serial_number": "\(.*\)",$/\1/p' >revoked
cfssl gencrl revoked ca.pem ca-key.pem >ca.crl

for name in ca server alice mallory; do
	mv $name.pem $name.crt
	mv $name-key.pem $name.key
done
