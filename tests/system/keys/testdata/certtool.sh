# issue NAME LINE... signs a new key with these lines of a template.
issue() {
	name=$1
	shift
	printf '%s\n' "$@" >template
	certtool --generate-privkey --outfile $name.key
	if [ $name = ca ]; then
		certtool --generate-self-signed --load-privkey ca.key --template template --outfile ca.crt
	else
		certtool --generate-certificate --load-privkey $name.key --template template --outfile $name.crt \
			--load-ca-certificate ca.crt --load-ca-privkey ca.key
	fi
}
issue ca 'cn = certtool CA' 'dc = example' ca cert_signing_key crl_signing_key
issue server 'cn = localhost' 'dns_name = localhost' tls_www_server signing_key
issue alice 'cn = alice' tls_www_client signing_key
issue mallory 'cn = mallory' tls_www_client signing_key
echo 'crl_next_update = 30' >template
certtool --generate-crl --load-ca-certificate ca.crt --load-ca-privkey ca.key --load-certificate mallory.crt \
	--template template --outfile ca.crl

bundle() {
	certtool --to-p12 --load-certificate alice.crt --load-privkey alice.key --load-ca-certificate ca.crt \
		--p12-name alice --password secret "$@"
}
bundle --outfile alice.p12
bundle --outfile alice-der.p12 --outder
bundle --outfile alice-3des.p12 --pkcs-cipher 3des-pkcs12
bundle --outfile alice-rc2.p12 --pkcs-cipher rc2-40
cat ca.crt alice.crt >chain
certtool --p7-generate --load-certificate chain --outfile alice.p7b
