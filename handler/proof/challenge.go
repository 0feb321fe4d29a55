package proof

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
)

// Challenge spells the monitor's random value as the DER name of a CA that does
// not exist. The gateway lists it among the authorities of its CertificateRequest,
// the one message in which crypto/tls lets a server put bytes of its choice before
// any client. A client passes over the name, and signs it with the rest.
func Challenge(random []byte) []byte {
	name := pkix.Name{Organization: []string{"telnetsd challenge"}, CommonName: hex.EncodeToString(random)}
	der, _ := asn1.Marshal(name.ToRDNSequence()) // Printable strings always encode.
	return der
}
