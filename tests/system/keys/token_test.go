//go:build system

package keys_test

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const (
	softHSM = "/usr/lib/softhsm/libsofthsm2.so"
	// atTPM points every tool at swtpm.
	atTPM = "export TPM2TOOLS_TCTI=swtpm:port=2321 TPM2_PKCS11_TCTI=swtpm:port=2321 " +
		"TPM2_PKCS11_STORE=/etc/tpm2_pkcs11\n"
)

func useKey(h *hosttest.Host, uri string) {
	config := kit.Config{TLS: kit.Interop, Policy: hosttest.Rule("alice") + `limits { handshake_timeout = "60s" }`}
	h.WriteFile(hosttest.ConfigDir+"ca.crt", h.CA.PEM(), 0o644)
	h.WriteFile(hosttest.ConfigDir+kit.ConfigFile,
		[]byte(strings.Replace(config.HCL(), `"server.key"`, strconv.Quote(uri), 1)), 0o644)
}

func admits(t *testing.T, h *hosttest.Host) {
	t.Helper()
	session := h.Dial(h.CA.Client("alice"))
	defer session.Close()
	kit.Equal(t, session.Run("id -un"), "alice")
}

func refuses(t *testing.T, h *hosttest.Host, reason string, details ...string) {
	t.Helper()
	conn := h.DialTCP("", hosttest.Address)
	if _, err := h.Client(h.CA.Client("alice")).Handshake(t, conn); err == nil {
		t.Fatal("the handshake succeeded")
	}
	conn.Close()
	closed := h.Story(conn).Event("close")
	kit.Equal(t, closed.Reason, reason)
	kit.Contains(t, closed.Detail, details...)
}

func tokenPathsAreRootsAlone(t *testing.T, h *hosttest.Host) {
	h.SetServerCert(h.CA.Server())
	h.Run(`cd /etc/telnetsd
		(umask 077; echo 123456 >pin)
		softhsm2-util --init-token --free --label host --pin 123456 --so-pin officer
		softhsm2-util --import server.key --token host --pin 123456 --label tls --id 01
		rm server.key
		cp -pL pin ` + softHSM + ` /home/bob`)
	const key = "pkcs11:token=host;object=tls"
	for _, query := range []string{
		"?module-path=/home/bob/libsofthsm2.so&pin-source=file:pin",
		"?module-path=" + softHSM + "&pin-source=file:/home/bob/pin",
	} {
		useKey(h, key+query)
		refuses(t, h, "config_error", "unsafe permissions", "/home/bob")
	}
	useKey(h, key+"?module-path="+softHSM+"&pin-source=file:pin")
	const helper = "/usr/local/libexec/telnetsd/telnets-pkcs11"
	h.Run("chown bob " + helper)
	refuses(t, h, "key_failed", "unsafe permissions", helper)
	h.Run("chown root " + helper + "; telnetsctl check")
	admits(t, h)
}

func startTPM(h *hosttest.Host) {
	h.Run(`systemctl is-active swtpm || systemd-run --unit swtpm --property StateDirectory=swtpm \
		swtpm socket --tpm2 --tpmstate dir=/var/lib/swtpm --server type=tcp,port=2321 --ctrl type=tcp,port=2322 \
		--flags not-need-init,startup-clear`)
	h.Until(atTPM + "tpm2_getrandom --hex 4")
}

func keyInTPM(t *testing.T, h *hosttest.Host) {
	startTPM(h)
	// The kernel's resource manager unloads what each tool leaves in a real TPM. These wrappers stand in for it.
	h.WriteFile("/root/wrap/tool", []byte(`#!/bin/sh
		/usr/bin/tpm2_flushcontext --transient-object >/dev/null 2>&1
		exec "/usr/bin/${0##*/}" "$@"`), 0o755)
	h.WriteFile("/root/issuer.pem", append(h.CA.PEM(), h.CA.KeyPEM()...), 0o600)
	h.WriteFile("/etc/systemd/system/telnetsd@.service.d/tpm.conf",
		[]byte("[Service]\nEnvironment=TPM2_PKCS11_TCTI=swtpm:port=2321\n"), 0o644)
	const prepare = atTPM + "PATH=/root/wrap:$PATH\n"
	module := h.Run(`for tool in /usr/bin/tpm2_*; do ln -s tool wrap/${tool##*/}; done
		rm wrap/tpm2_ptool
		ls /usr/lib/*/pkcs11/libtpm2_pkcs11.so`)
	h.Run(prepare + `systemctl daemon-reload
		(umask 077; echo 123456 >/etc/telnetsd/pin)
		mkdir -p /etc/tpm2_pkcs11
		tpm2_ptool init
		tpm2_ptool addtoken --pid 1 --label host --sopin officer --userpin 123456`)
	for _, algorithm := range []string{"ecc256", "rsa2048"} {
		h.Run(prepare + "algorithm=" + algorithm + " module=" + module + `
			tpm2_ptool addkey --label host --userpin 123456 --key-label $algorithm --algorithm $algorithm
			tpm2_flushcontext --transient-object
			p11tool --provider $module --export "pkcs11:token=host;object=$algorithm;type=public" --outfile public.pem
			printf 'subjectAltName=DNS:localhost,IP:127.0.0.1\nextendedKeyUsage=serverAuth\n' >extensions
			openssl x509 -new -subj /CN=localhost -force_pubkey public.pem -CA issuer.pem -extfile extensions \
				-out /etc/telnetsd/server.crt`)
		useKey(h, "pkcs11:token=host;object="+algorithm+"?module-path="+module+"&pin-source=file:pin")
		h.Run(atTPM + "telnetsctl check")
		// The TPM has room for three objects, so this also shows that none is left behind.
		for range 3 {
			admits(t, h)
		}
	}

	h.Run("echo 654321 >/etc/telnetsd/pin")
	for range 4 {
		refuses(t, h, "key_failed", "wrong PIN")
	}
	kit.Contains(t, h.Run(atTPM+"tpm2_getcap properties-variable"), "TPM2_PT_LOCKOUT_COUNTER: 0x1\n")
	h.Run("echo 123456 >/etc/telnetsd/pin")
	admits(t, h)

	h.Run("systemctl stop swtpm")
	refuses(t, h, "key_failed")
}

// sealedKeyOutlivesFirmware runs the manual's commands, and then changes the
// registers that measure the firmware and Secure Boot.
func sealedKeyOutlivesFirmware(t *testing.T, h *hosttest.Host) {
	manual, err := os.ReadFile(kit.Root(t) + "/docs/reference/certificates.md")
	kit.Check(t, err)
	recipe := regexp.MustCompile(`(?m)^ *systemd-creds .*$`).FindAllString(string(manual), -1)
	startTPM(h)
	// In a container systemd uses the TPM only when told to.
	h.WriteFile("/root/sealing/systemd-creds", []byte(`#!/bin/sh
		tpm2_flushcontext --transient-object
		exec /usr/bin/systemd-creds --tpm2-device=swtpm:port=2321 --with-key=host+tpm2 "$@"`), 0o755)
	const prepare = atTPM + "cd sealing; PATH=$PWD:$PATH\n"
	h.Run(prepare + "echo the key >server.key\n" + strings.Join(recipe, "\n") + `
		systemd-creds encrypt --name=server.key --tpm2-pcrs=7 server.key bound.cred
		systemd-creds decrypt --name=server.key bound.cred -
		for register in 0 2 4 7; do tpm2_pcrextend $register:sha256=$(printf %064d 1); done`)
	const unseal = prepare + "systemd-creds decrypt --name=server.key "
	kit.Equal(t, h.Run(unseal+"server.key.cred -"), "the key")
	kit.Equal(t, h.Succeeds(unseal+"bound.cred -"), false)

	// The manual says that only systemd 252 does without the TPM.
	h.Run("systemctl stop swtpm")
	kit.Equal(t, h.Succeeds(unseal+"server.key.cred -"), h.Succeeds("systemctl --version | grep '^systemd 252 '"))
}
