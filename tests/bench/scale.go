package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"telnetsd/tests/kit/pki"
)

const (
	// minSessions is one to type on and one for each update to revoke.
	minSessions = 3

	// updateSpan outlasts the 5 s within which every session acts on a change.
	updateSpan = 6 * time.Second
)

// A crowd is many open sessions. The first runs cat, and is typed on.
type crowd struct {
	sessions     []session
	certificates []*pki.Cert
}

func (c *crowd) grow(ca *pki.Cert, count int) error {
	for len(c.sessions) < count {
		certificate := ca.Client(account)
		name := fmt.Sprint("session ", len(c.sessions)+1)
		opened, err := server{name: name, connect: telnetTo(shippedPort, certificate)}.login()
		if err != nil {
			return err
		}
		c.sessions, c.certificates = append(c.sessions, opened), append(c.certificates, certificate)
	}
	return awaitQuiet(hostCgroup, time.Second)
}

// checkAlive has every shell but the first do a sum.
func (c *crowd) checkAlive() error {
	return each(c.sessions[1:], func(s session) error {
		_, err := s.run("echo $((6 * 7))=sum", "42=sum")
		return err
	})
}

func (b *bench) scale() error {
	var c crowd
	if err := c.grow(b.ca, 1); err != nil {
		return err
	}
	if err := c.sessions[0].startCat(); err != nil {
		return err
	}
	if err := b.crowdedEcho(&c); err != nil {
		return err
	}
	if err := b.leases(); err != nil {
		return err
	}
	printHeader(fmt.Sprintf("One CRL update with %d sessions open", b.sessions), "policy",
		"revoked session closed after, ms", "CPU in all, ms", "CPU per session, ms", "echo meanwhile, median, µs", "worst, µs")
	for _, size := range []policySize{smallPolicy, largePolicy} {
		if err := b.update(&c, size); err != nil {
			return err
		}
	}
	if err := errors.Join(c.checkAlive(), c.sessions[0].stopCat()); err != nil {
		return err
	}
	if err := logoutAll(c.sessions...); err != nil {
		return err
	}
	return b.writeSite(configDir, smallPolicy)
}

func (b *bench) crowdedEcho(c *crowd) error {
	var results []samples
	for _, count := range []int{1, b.sessions} {
		if err := c.grow(b.ca, count); err != nil {
			return err
		}
		result, err := interleave(b.rounds, 1, func(int) (samples, error) { return c.sessions[0].typeKeys(b.keyGap) })
		if err != nil {
			return err
		}
		results = append(results, result...)
	}
	if err := c.checkAlive(); err != nil {
		return err
	}
	printHeader("Keystroke echo among many sessions, µs", "sessions, all alive", "median", "quartiles", "row ÷ one session")
	for i, count := range []int{1, b.sessions} {
		printRow(fmt.Sprint(count), decimal(results[i].median()), results[i].quartiles(), ratio(results[i].median(), results[0].median()))
	}
	return nil
}

// leases measures what the open sessions cost while nothing happens but the renewal of their leases.
func (b *bench) leases() error {
	telnetsd := b.servers[0]
	switches := telnetsd.switches()
	before, err := cpuTime(telnetsdCgroup)
	if err != nil {
		return err
	}
	time.Sleep(b.idleSpan)
	after, err := cpuTime(telnetsdCgroup)
	if err != nil {
		return err
	}
	minutes, count := b.idleSpan.Minutes(), float64(b.sessions)
	printHeader(fmt.Sprintf("%d idle sessions under their leases (%v)", b.sessions, b.idleSpan),
		"CPU in all, ms a minute", "wake-ups per session and minute", "PSS per session, MiB")
	printRow(ratio(float64((after-before).Milliseconds()), minutes), ratio(telnetsd.switches()-switches, minutes*count),
		ratio(telnetsd.footprint().pssKiB/1024, count))
	return nil
}

// update moves to a policy, and then measures a CRL that revokes the last session.
func (b *bench) update(c *crowd, size policySize) error {
	last := len(c.sessions) - 1
	victim, revoking := c.sessions[last], size.crl(b.ca, c.certificates[last])
	c.sessions, c.certificates = c.sessions[:last], c.certificates[:last]
	main, _ := size.config()
	if err := writeFiles(configDir, files{"telnetsd.hcl": main, "ca.crl": size.crl(b.ca)}); err != nil {
		return err
	}
	if err := awaitQuiet(telnetsdCgroup, updateSpan); err != nil {
		return err
	}

	before, err := cpuTime(telnetsdCgroup)
	if err != nil {
		return err
	}
	if err := writeFiles(configDir, files{"ca.crl": revoking}); err != nil {
		return err
	}
	closed := timeClose(victim)
	echo, err := c.sessions[0].typeKeys(updateSpan / keysPerRound) // slowly, to add little CPU time
	if err != nil {
		return err
	}
	closedAfter := <-closed
	if closedAfter >= patience {
		return errors.New("the revoked session stays open")
	}
	if err := awaitQuiet(telnetsdCgroup, time.Second); err != nil {
		return err
	}
	after, err := cpuTime(telnetsdCgroup)
	if err != nil {
		return err
	}
	cpu := float64((after - before).Microseconds()) / 1000
	printRow(size.String(), fmt.Sprint(closedAfter.Milliseconds()), decimal(cpu), ratio(cpu, float64(last+1)),
		decimal(echo.median()), decimal(echo.quantile(1)))
	return nil
}

// timeClose delivers how long the session stays open from now, up to patience.
func timeClose(s session) <-chan time.Duration {
	closed, began := make(chan time.Duration, 1), time.Now()
	go func() {
		defer s.Close()
		defer s.watchdog().Stop()
		_, _ = io.Copy(io.Discard, s)
		closed <- time.Since(began)
	}()
	return closed
}
