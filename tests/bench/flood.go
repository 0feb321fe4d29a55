package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	floodSources = 8
	// floodOpen bounds the flood's open connections, and floodCount those of one login.
	floodOpen  = 32
	floodCount = 1000
	// floodLead is how long the flood runs before the user connects.
	floodLead = 300 * time.Millisecond
)

// knock sends junk from one of the flood's sources, and waits to be dropped.
func knock(port, source int) error {
	from := &net.TCPAddr{IP: net.IPv4(127, 0, 1, byte(1+source%floodSources))}
	conn, err := (&net.Dialer{LocalAddr: from, Timeout: patience}).Dial("tcp", loopback(port))
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	_, _ = io.WriteString(conn, "junk") // A penalised source may be reset at any point.
	_, _ = io.Copy(io.Discard, conn)
	return nil
}

// startFlood knocks at a steady rate. The result stops that, and returns the rate
// that was reached.
func startFlood(port, perSecond int) (stop func() float64) {
	ctx, cancel := context.WithCancel(context.Background())
	began, sent := time.Now(), 0
	var all sync.WaitGroup
	all.Go(func() {
		open := make(chan struct{}, floodOpen)
		for ; perSecond > 0 && sent < floodCount && ctx.Err() == nil; sent++ {
			source := sent
			open <- struct{}{}
			all.Go(func() { _ = knock(port, source); <-open }) // The records are counted afterwards.
			time.Sleep(time.Until(began.Add(time.Duration(sent+1) * time.Second / time.Duration(perSecond))))
		}
	})
	return func() float64 {
		cancel()
		span := time.Since(began)
		all.Wait()
		return float64(sent) / span.Seconds()
	}
}

func (b *bench) flood() error {
	const port = 9020
	s, err := b.serveSite(port, largePolicy)
	if err != nil {
		return err
	}
	limits := files{"limits.hcl": []byte("limits {\n  failures = 1\n  penalty = \"24h\"\n}\n")}
	if err := writeFiles(fmt.Sprint(benchDir, "/", port, "/conf.d"), limits); err != nil {
		return err
	}
	for source := range floodSources {
		if err := knock(port, source); err != nil {
			return err
		}
	}
	rates := []int{0, 20, 100}
	reached := make([]samples, len(rates))
	results, err := interleave(b.rounds, len(rates), func(i int) (samples, error) {
		stop := startFlood(port, rates[i])
		time.Sleep(floodLead)
		began := time.Now()
		opened, err := s.login()
		taken := since(began, time.Millisecond)
		reached[i] = append(reached[i], stop())
		if err != nil {
			return nil, err
		}
		return samples{taken}, logoutAll(opened)
	})
	if err != nil {
		return err
	}
	if err := checkFloodWasPenalised(); err != nil {
		return err
	}
	printHeader(fmt.Sprintf("Connect to prompt during a flood from %d penalised sources, ms (%d logins each; %s)",
		floodSources, b.rounds, largePolicy), "connections a second", "reached", "median", "quartiles", "added")
	for i, result := range results {
		printRow(fmt.Sprint(rates[i]), decimal(reached[i].median()), decimal(result.median()), result.quartiles(),
			decimal(result.median()-results[0].median()))
	}
	return nil
}

// checkFloodWasPenalised makes sure that each source got one connection through and no more.
func checkFloodWasPenalised() error {
	admitted, err := shell(`
		journalctl -t telnetsd -o cat | grep -q '^close source_penalized peer=127.0.1.'
		journalctl -t telnetsd -o cat | grep -c '^connect ok peer=127.0.1.'`)
	if err == nil && admitted != fmt.Sprint(floodSources) {
		return fmt.Errorf("%s of the flood's connections were admitted, want %d", admitted, floodSources)
	}
	return err
}
