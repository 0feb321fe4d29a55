package gateway

import (
	"crypto/x509"
	"reflect"
	"testing"

	"telnetsd/handler/link"
	"telnetsd/tests/kit/pki"
)

func TestMonitorNeverSeesAnAppendedCertificate(t *testing.T) {
	monitor, fd, err := link.Pair()
	if err != nil {
		t.Fatal(err)
	}
	defer monitor.Close()
	g := &gateway{link: link.ToMonitor(fd), orders: make(chan order, 1)}
	defer g.link.Close()
	g.orders <- order{message: &link.Trusted{}}

	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	leaf := sub.Client("a")
	presented := []*x509.Certificate{leaf.Certificate, pki.NewCA("stranger").Certificate, sub.Certificate}
	if err := g.checkChain(&link.Accept{}, [][]*x509.Certificate{{root.Certificate}}, presented); err != nil {
		t.Fatal(err)
	}
	if got, _, err := monitor.Receive(); err != nil || !reflect.DeepEqual(got, &link.Chain{Certificates: leaf.Chain()}) {
		t.Errorf("the monitor got more than the leaf and its issuer, or %v", err)
	}
}
