package reason

// BlamesClient reports whether a connection that ends with this code before a login
// has itself to blame. Trouble of the server's, and a new code, blame nobody.
func (c Code) BlamesClient() bool {
	switch c {
	case NotTLS, TLSVersion, TLSAlgorithm, HandshakeTimeout, HandshakeFailed,
		CertMissing, CertUntrusted, CertExpired, CertNotYetValid, CertRevoked,
		CertUsage, CertNameConstraint, CertSignature, ProofInvalid,
		Unmapped, RuleDenied, ProfileDenied, AccountDenied, AccountUnknown, RootDenied,
		PasswordFailed, LoginTimeout, IdleTimeout, ProtocolError, GatewayFailed:
		return true
	default:
		return false
	}
}
