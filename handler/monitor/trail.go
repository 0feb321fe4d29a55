package monitor

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"net/netip"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/handler/trust"
)

// auditFileWait is how long a login waits for an audit file that is not required.
const auditFileWait = 250 * time.Millisecond

// A trail writes the audit records of one connection.
type trail struct {
	log     audit.Log
	started time.Time
	stage   reason.Stage
	// known has the fields that the next record will carry.
	known audit.Record

	required   bool  // audit.required
	unrecorded error // the first failure to write a record
	// written is closed when the audit file has the last record, or has failed to take it.
	written <-chan struct{}
	behind  bool
}

func newTrail(peer netip.AddrPort, options Options) *trail {
	id := make([]byte, 8)
	rand.Read(id)
	t := &trail{log: audit.Log{Echo: options.Echo}, started: time.Now(), stage: reason.Connect}
	t.known = audit.Record{Connection: hex.EncodeToString(id), Profile: options.Profile}
	t.setPeer(peer)
	return t
}

func (t *trail) setPeer(peer netip.AddrPort) {
	t.known.Peer, t.known.PeerPort = peer.Addr().String(), int(peer.Port())
}

func (t *trail) setCertificate(leaf *x509.Certificate) {
	who := trust.Describe(leaf)
	t.known.Subject, t.known.Serial, t.known.SPKISHA256 = who.Subject, who.Serial, who.SPKISHA256
	t.known.UPN, t.known.UserID = conf.DirectoryNames(leaf)
}

// record writes the audit record of the current stage. Unless it is required, the audit
// file gets it in the background, and is no longer waited for once it has fallen behind.
func (t *trail) record(code reason.Code, detail string) {
	r := t.known
	r.Event, r.Reason, r.Detail = t.stage, code, detail
	if t.required {
		t.unrecorded = cmp.Or(t.unrecorded, t.log.Write(r))
		return
	}
	t.written = t.log.WriteAfter(t.written, r)
	if !t.behind {
		select {
		case <-t.written:
		case <-time.After(auditFileWait):
			t.behind = true
		}
	}
}

// flush waits for the audit file, which bounds that wait itself.
func (t *trail) flush() {
	if t.written != nil {
		<-t.written
	}
}

// complete keeps a login from going unrecorded, where that is asked for.
func (t *trail) complete() error {
	if t.required && t.unrecorded != nil {
		return reason.AuditFailed.Errorf("audit.required is set and a record was not written: %v", t.unrecorded)
	}
	return nil
}
