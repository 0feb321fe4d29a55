// Package reason names why a stage of a connection ended as it did. The codes
// appear in audit records, policy tests and JSON output, and never change.
// It is not a public API.
package reason

import (
	"errors"
	"fmt"
	"slices"
)

// Code is the value of the TELNETS_REASON audit field.
type Code string

// OK is the reason of every stage that succeeds.
const OK Code = "ok"

// Reasons of the connect stage.
const (
	ConfigError            Code = "config_error"
	SourceDenied           Code = "source_denied"
	SourcePenalized        Code = "source_penalized"
	TooManyUnauthenticated Code = "too_many_unauthenticated"
	SandboxFailed          Code = "sandbox_failed"
	ProxyFailed            Code = "proxy_failed"
)

// Reasons of the handshake stage.
const (
	NotTLS             Code = "not_tls"
	TLSVersion         Code = "tls_version"
	TLSAlgorithm       Code = "tls_algorithm"
	HandshakeTimeout   Code = "handshake_timeout"
	HandshakeFailed    Code = "handshake_failed"
	CertMissing        Code = "cert_missing"
	CertUntrusted      Code = "cert_untrusted"
	CertExpired        Code = "cert_expired"
	CertNotYetValid    Code = "cert_not_yet_valid"
	CertRevoked        Code = "cert_revoked"
	CertUsage          Code = "cert_usage"
	CertNameConstraint Code = "cert_name_constraint"
	CertSignature      Code = "cert_signature"
	CRLStale           Code = "crl_stale"
	CRLMissing         Code = "crl_missing"
	KeyFailed          Code = "key_failed"
	ProofInvalid       Code = "proof_invalid"
)

// Reasons of the authorize stage.
const (
	Unmapped        Code = "unmapped"
	RuleDenied      Code = "rule_denied"
	ProfileDenied   Code = "profile_denied"
	AccountDenied   Code = "account_denied"
	AccountUnknown  Code = "account_unknown"
	DirectoryFailed Code = "directory_failed"
	RootDenied      Code = "root_denied"
	Nologin         Code = "nologin"
)

// Reasons of the password stage.
const (
	PasswordFailed Code = "password_failed"
	LoginTimeout   Code = "login_timeout"
)

// Reasons of the launch stage.
const (
	LaunchFailed Code = "launch_failed"
	AuditFailed  Code = "audit_failed"
)

// Reasons that only a close record gives.
const (
	ShellExit     Code = "shell_exit"
	ClientClosed  Code = "client_closed"
	ClientLost    Code = "client_lost"
	IdleTimeout   Code = "idle_timeout"
	MaxDuration   Code = "max_duration"
	RecordLimit   Code = "record_limit"
	Revoked       Code = "revoked"
	Killed        Code = "killed"
	Shutdown      Code = "shutdown"
	ProtocolError Code = "protocol_error"
	GatewayFailed Code = "gateway_failed"
)

// Stage is a step of a connection, and the value of the TELNETS_EVENT audit field.
type Stage string

// The stages, in the order in which a connection passes them.
const (
	Connect   Stage = "connect"
	Handshake Stage = "handshake"
	Authorize Stage = "authorize"
	Password  Stage = "password"
	Launch    Stage = "launch"
	Close     Stage = "close"
)

// Stages lists every stage in order.
func Stages() []Stage {
	return []Stage{Connect, Handshake, Authorize, Password, Launch, Close}
}

// Codes lists the reasons for which a connection can end at this stage.
func (s Stage) Codes() []Code {
	switch s {
	case Connect:
		return []Code{ConfigError, SourceDenied, SourcePenalized, TooManyUnauthenticated, SandboxFailed, ProxyFailed}
	case Handshake:
		return []Code{
			NotTLS, TLSVersion, TLSAlgorithm, HandshakeTimeout, HandshakeFailed,
			CertMissing, CertUntrusted, CertExpired, CertNotYetValid, CertRevoked,
			CertUsage, CertNameConstraint, CertSignature, CRLStale, CRLMissing, KeyFailed, ProofInvalid,
		}
	case Authorize:
		return []Code{
			Unmapped, RuleDenied, ProfileDenied, AccountDenied, AccountUnknown, DirectoryFailed, RootDenied, Nologin,
		}
	case Password:
		return []Code{PasswordFailed, LoginTimeout}
	case Launch:
		return []Code{LaunchFailed, AuditFailed}
	case Close:
		return []Code{
			ShellExit, ClientClosed, ClientLost, IdleTimeout, MaxDuration, RecordLimit,
			Revoked, Killed, Shutdown, ProtocolError, GatewayFailed,
		}
	}
	return nil
}

// Stage returns the stage that the code belongs to, or "" for OK and for text
// that is no reason code.
func (c Code) Stage() Stage {
	for _, stage := range Stages() {
		if slices.Contains(stage.Codes(), c) {
			return stage
		}
	}
	return ""
}

// Error ends a connection. Detail is for people: the cause and the cure.
type Error struct {
	Code   Code
	Detail string
}

func (e *Error) Error() string {
	if e.Detail == "" {
		return string(e.Code)
	}
	return string(e.Code) + ": " + e.Detail
}

// Errorf returns an *Error with this code and a formatted detail.
func (c Code) Errorf(format string, args ...any) error {
	return &Error{Code: c, Detail: fmt.Sprintf(format, args...)}
}

// Of returns the *Error in err's chain, or else err's text under the fallback
// code. err must not be nil.
func Of(err error, fallback Code) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return &Error{Code: fallback, Detail: err.Error()}
}
