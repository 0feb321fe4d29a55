package fetch_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const day = 24 * time.Hour

// dated returns a CRL with these dates, and with Microsoft's next-publish time if one is given.
func dated(ca *pki.Cert, from time.Time, life time.Duration, nextPublish ...time.Time) []byte {
	return ca.CRLWith(func(l *x509.RevocationList) {
		l.Number, l.ThisUpdate, l.NextUpdate = big.NewInt(from.Unix()), from, from.Add(life)
		for _, when := range nextPublish {
			value, _ := asn1.Marshal(when.UTC())
			l.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 21, 4}, Value: value}}
		}
	})
}

// Dogtag signs a CRL of 4 hours at the moment when the last one runs out. Here it is on the web 20 s later.
func TestADayUnderFreeIPAsSchedule(t *testing.T) {
	const life, delay, step = 4 * time.Hour, 20 * time.Second, 30 * time.Second
	ca := pki.NewCA("Certificate Authority", pki.Valid(-day, 9*day))
	ann := ca.Client("ann", pki.Valid(-day, 9*day))
	for name, c := range map[string]struct {
		lines         string
		every         time.Duration
		least, most   time.Duration // of lock-out in the day
		mostDownloads int
	}{
		"with crl_grace":    {`crl_grace = "15m"`, time.Minute, 0, 0, 60},
		"without":           {"", time.Minute, step, 6 * (time.Minute + step), 60},
		"asked only hourly": {"", time.Hour, 4 * time.Hour, 6 * time.Hour, 24},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPublisher(t, ca.PEM(), c.lines, "a.crl")
			start, made := p.now, p.now.Add(-50*time.Minute-10*time.Second)
			p.publish("a.crl", dated(ca, made, life))
			p.fetch(true)
			cfg, lockedOut, warned := p.load(), time.Duration(0), false
			for p.now = start.Add(step); p.now.Before(start.Add(day)); p.now = p.now.Add(step) {
				if p.now.Sub(made) >= life+delay {
					made = made.Add(life)
					p.publish("a.crl", dated(ca, made, life))
				}
				client, err := trust.Verify(cfg, ann.Chain(), p.now)
				if warned = warned || client.Warning != ""; err != nil {
					lockedOut += step
				}
				if p.now.Sub(start)%c.every == 0 && p.fetch(true)[0].Status == fetch.Updated {
					cfg = p.load()
				}
			}
			t.Logf("locked out for %v, with %d downloads", lockedOut, len(p.downloads()))
			if lockedOut < c.least || lockedOut > c.most || len(p.downloads()) > c.mostDownloads {
				t.Fail()
			}
			kit.Equal(t, warned, c.lines != "")
		})
	}
}

func TestOnlyDuePassesOverACRL(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	start := p.now
	expect := func(after time.Duration, want fetch.Status) {
		t.Helper()
		p.now = start.Add(after)
		before := len(p.downloads())
		kit.Equal(t, p.fetch(true)[0].Status, want)
		kit.Equal(t, len(p.downloads()) == before, want == fetch.NotDue)
	}
	expect(0, fetch.Failed)
	expect(time.Minute, fetch.NotDue)
	p.publish("a.crl", dated(ca, start.Add(-day), 7*day, start.Add(80*time.Minute)))
	expect(2*time.Minute, fetch.Updated)
	expect(61*time.Minute, fetch.NotDue)
	expect(62*time.Minute, fetch.Unchanged)
	expect(79*time.Minute, fetch.NotDue)
	expect(80*time.Minute, fetch.Unchanged) // The next-publish time.
	expect(81*time.Minute, fetch.Unchanged)
	p.publish("a.crl", dated(ca, start, 7*day, start.Add(6*day)))
	expect(82*time.Minute, fetch.Updated)
	expect(83*time.Minute, fetch.NotDue)
	kit.Equal(t, p.fetch(false)[0].Status, fetch.Unchanged)
	expect(10*time.Minute, fetch.Unchanged) // The clock is set back.
	p.Write(".a.crl.fetched", "{")
	expect(11*time.Minute, fetch.Unchanged)
	for _, header := range p.downloads() {
		kit.Equal(t, header.Get("Cache-Control")+" "+header.Get("Pragma"), "no-cache no-cache")
	}
}

func TestLackOfOverlapIsSeen(t *testing.T) {
	ca := pki.NewCA("corp")
	for name, c := range map[string]struct {
		life, period  time.Duration
		before, after bool
	}{
		"daily, with none":      {day, day, false, true},
		"step-ca's":             {day, 16 * time.Hour, false, false},
		"Dogtag's":              {4 * time.Hour, 4 * time.Hour, true, true},
		"4 hours, made hourly":  {4 * time.Hour, time.Hour, true, false},
		"after a host was away": {day, 3 * day, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPublisher(t, ca.PEM(), "", "a.crl")
			for _, want := range []bool{c.before, c.after} {
				p.expect(dated(ca, p.now, c.life), fetch.Updated)
				kit.Equal(t, fetch.LacksOverlap(p.held()[0]), want)
				p.now = p.now.Add(c.period)
			}
		})
	}
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	p.expect(dated(ca, p.now, day, p.now.Add(day)), fetch.Updated)
	kit.Equal(t, fetch.LacksOverlap(p.held()[0]), true)
}
