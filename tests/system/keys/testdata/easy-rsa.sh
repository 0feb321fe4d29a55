export EASYRSA_BATCH=1
easyrsa() { /usr/share/easy-rsa/easyrsa "$@"; }
easyrsa init-pki
easyrsa build-ca nopass
easyrsa --subject-alt-name=DNS:localhost build-server-full localhost nopass
easyrsa build-client-full alice nopass
easyrsa --passout=pass:secret build-client-full mallory
easyrsa --passout=pass:secret export-p12 alice
easyrsa export-p7 alice
cp pki/issued/mallory.crt pki/private/mallory.key .
easyrsa revoke mallory
easyrsa gen-crl

cp pki/ca.crt pki/issued/alice.crt pki/private/alice.key pki/private/alice.p12 .
cp pki/issued/localhost.crt server.crt
cp pki/private/localhost.key server.key
cp pki/issued/alice.p7b .
cp pki/crl.pem ca.crl
