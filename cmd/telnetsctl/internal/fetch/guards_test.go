package fetch_test

import (
	"bufio"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/conf/crl"
	"telnetsd/conf/safepath"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func TestNoReplayPassesForANewerCRL(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	p.expect(withNumber(ca, 5, p.now, ca.Client("ann")), fetch.Updated)
	p.expect(withNumber(ca, 5, p.now), fetch.Failed, "0 revoked at")

	// An older CRL that outlasts the one in place is no fresh start of the numbers.
	p.Write("a.crl", string(withNumber(ca, 5, p.now)))
	lasting := ca.CRLWith(func(l *x509.RevocationList) {
		l.Number, l.ThisUpdate, l.NextUpdate = big.NewInt(4), p.now.Add(-day), p.now.Add(7*day)
	})
	p.now = p.now.Add(2 * day)
	p.expect(lasting, fetch.Failed, "number 4 against 5")
}

func TestANewKeyMayStartItsNumbersAfresh(t *testing.T) {
	old, next := pki.NewCA("corp"), pki.NewCA("corp")
	p := newPublisher(t, slices.Concat(old.PEM(), next.PEM()), "", "a.crl")
	p.expect(withNumber(old, 9, p.now.Add(-time.Hour)), fetch.Updated)
	p.expect(withNumber(next, 1, p.now.Add(-2*time.Hour)), fetch.Failed, "older than")
	p.expect(withNumber(next, 1, p.now), fetch.Updated, "no CRL covers")
}

func TestACRLDoesNotLeaveForAnOlderCopyInAnotherFile(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	p := newPublisher(t, slices.Concat(root.PEM(), sub.PEM()), "", "a.crl", "root.crl")
	newer := lists.List{Number: 5}.By(root)
	p.Write("a.crl", string(slices.Concat(lists.List{Number: 1}.By(sub), newer)))
	p.Write("root.crl", string(lists.List{Number: 4}.By(root)))
	p.expect(lists.List{Number: 2}.By(sub), fetch.Updated, "stays in the file")
	kit.Contains(t, p.Read("a.crl"), string(newer))
}

func TestAnotherCAsSerialDoesNotCarryADeltaOver(t *testing.T) {
	old, next, other := pki.NewCA("corp"), pki.NewCA("corp"), pki.NewCA("other")
	ann := lists.Of(old.Client("ann"))
	p := newPublisher(t, slices.Concat(old.PEM(), next.PEM(), other.PEM()), "", "a.crl", "other.crl")
	p.Write("a.crl", string(lists.List{Number: 2, DeltaOf: 1, Revoked: ann}.By(old)))
	p.Write("other.crl", string(lists.List{Revoked: ann}.By(other)))
	p.expect(lists.List{Number: 4, DeltaOf: 3}.By(next), fetch.Failed, "1 serial")
}

func TestAFileThatCannotBeComparedIsNotReplaced(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	kit.Check(t, os.Chmod(p.Write("a.crl", string(lists.List{Number: 5}.By(ca))), 0o666))
	p.expect(lists.List{Number: 4}.By(ca), fetch.Failed, "unsafe permissions")
}

func TestTheTimerDownloadsNothingWithoutItsHistory(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	p.publish("a.crl", ca.CRL())
	kit.Check(t, os.Mkdir(p.Path(".a.crl.fetched"), 0o755))
	kit.Equal(t, p.fetch(true)[0].Status, fetch.Failed)
	kit.Equal(t, len(p.downloads()), 0)
	kit.Equal(t, p.fetch(false)[0].Status, fetch.Updated)
}

func TestTheSlowerOfTwoFetchesPutsNothingBack(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	p.publish("a.crl", lists.List{Number: 2}.By(ca))
	lock, err := safepath.LockBeside(p.Path("a.crl"))
	kit.Check(t, err)
	done := make(chan []fetch.Job, 1)
	go func() {
		jobs, _ := fetch.Run(p.Site.Site, p.Out, fetch.Options{Timeout: time.Minute})
		done <- jobs
	}()
	for len(p.downloads()) == 0 && len(done) == 0 {
		time.Sleep(10 * time.Millisecond)
	}
	time.Sleep(time.Second) // Only a fetch that ignores the lock can use this time.
	p.Write("a.crl", string(lists.List{Number: 3}.By(ca)))
	kit.Check(t, lock.Close())
	kit.Contains(t, (<-done)[0].Error, "number 2 against 3")
}

func TestAnAnswersHeaderIsBounded(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Filling", strings.Repeat("x", 100<<10))
		_, _ = w.Write(ca.CRL())
	}))
	defer web.Close()
	jobs, err := fetch.Run(p.Site.Site, p.Out, fetch.Options{URL: &web.URL, CA: "corp", Timeout: time.Minute})
	kit.Check(t, err)
	kit.Contains(t, jobs[0].Error, "headers exceeded")
}

// The request is read as text, because Go's server makes up a Cache-Control header from Pragma.
func TestTheRequestAsksEveryCacheForAFreshCopy(t *testing.T) {
	p := newPublisher(t, pki.NewCA("corp").PEM(), "", "a.crl")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	kit.Check(t, err)
	defer listener.Close()
	asked := make(chan textproto.MIMEHeader, 1)
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			request := textproto.NewReader(bufio.NewReader(conn))
			_, _ = request.ReadLine()
			header, _ := request.ReadMIMEHeader()
			asked <- header
		}
	}()
	_, err = fetch.Run(p.Site.Site, p.Out, fetch.Options{URL: new("http://" + listener.Addr().String()), CA: "corp", Timeout: time.Minute})
	kit.Check(t, err)
	if len(asked) == 0 {
		t.Fatal("no request came")
	}
	header := <-asked
	kit.Equal(t, header.Get("Cache-Control")+" "+header.Get("Pragma"), "no-cache no-cache")
}

func TestAJoinedFileStaysSmallEnoughToRead(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	p := newPublisher(t, slices.Concat(root.PEM(), sub.PEM()), "", "a.crl")
	p.expect(root.CRL(), fetch.Updated)
	// It fits as DER, and not as the PEM in which it would be written beside the root's.
	large, _ := pem.Decode(sub.CRLWith(func(l *x509.RevocationList) {
		l.ExtraExtensions = []pkix.Extension{{Id: []int{2, 999}, Value: make([]byte, crl.MaxSize/4*3)}}
	}))
	p.expect(large.Bytes, fetch.Failed, "the file would pass 128 MiB")
}
