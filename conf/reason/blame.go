package reason

// BlamesClient reports whether a connection that ends with this code before a login
// has itself to blame. Trouble of the server's, and a new code, blame nobody.
// That includes account_unknown: the rule gave the account, and a directory that is
// offline can look just like one that lacks it.
func (c Code) BlamesClient() bool {
	switch c {
	case NotTLS, TLSVersion, TLSAlgorithm, HandshakeTimeout, HandshakeFailed,
		CertMissing, CertUntrusted, CertExpired, CertNotYetValid, CertRevoked,
		CertUsage, CertNameConstraint, CertSignature, ProofInvalid,
		Unmapped, RuleDenied, ProfileDenied, AccountDenied, RootDenied,
		PasswordFailed, LoginTimeout, IdleTimeout, ProtocolError, GatewayFailed:
		return true
	default:
		return false
	}
}
