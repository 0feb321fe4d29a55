package main

import (
	"fmt"
	"time"
)

// settling lets a new session finish its start-up work before it counts as idle.
const settling = 5 * time.Second

// A footprint is what a server's own processes hold, in all.
type footprint struct{ pssKiB, privateKiB, threads, processes float64 }

func (s server) footprint() footprint {
	return footprint{
		pssKiB:     s.sum("smaps_rollup", "Pss:"),
		privateKiB: s.sum("smaps_rollup", "Private_Clean:", "Private_Dirty:"),
		threads:    s.sum("status", "Threads:"),
		processes:  float64(len(s.processes())),
	}
}

func (s server) switches() float64 {
	return s.sum("task/*/status", "voluntary_ctxt_switches:", "nonvoluntary_ctxt_switches:")
}

func forEach[T any](servers []server, read func(server) T) (values []T) {
	for _, s := range servers {
		values = append(values, read(s))
	}
	return values
}

func (b *bench) memory() error {
	// stunnel is one process, and would keep its heap from earlier measures.
	if _, err := shell(`systemctl restart bench-stunnel
		timeout 60 sh -c "until ss -Hltn sport = :$1 | grep -q .; do sleep 0.1; done"`, fmt.Sprint(stunnelPort)); err != nil {
		return err
	}
	sessions, err := loginAll(b.idleSessions, b.servers...)
	if err != nil {
		return err
	}
	time.Sleep(settling)
	held := forEach(b.servers, server.footprint)

	printHeader(fmt.Sprintf("Memory per idle session (%d sessions each)", b.idleSessions),
		"server", "PSS, MiB", "private, MiB", "processes", "threads", "telnetsd ÷ row")
	count := float64(b.idleSessions)
	for i, f := range held {
		printRow(b.servers[i].name, ratio(f.pssKiB/1024, count), ratio(f.privateKiB/1024, count),
			decimal(f.processes/count), decimal(f.threads/count), ratio(held[0].pssKiB, f.pssKiB))
	}
	return logoutAll(sessions...)
}

func (b *bench) idle() error {
	sessions, err := loginAll(b.idleSessions, b.servers...)
	if err != nil {
		return err
	}
	time.Sleep(settling)
	before := forEach(b.servers, server.switches)
	time.Sleep(b.idleSpan)
	after := forEach(b.servers, server.switches)

	printHeader(fmt.Sprintf("Wake-ups of idle sessions (%d sessions each, %v)", b.idleSessions, b.idleSpan),
		"server", "in all", "per session and minute")
	for i, s := range b.servers {
		switches := after[i] - before[i]
		printRow(s.name, fmt.Sprint(switches), ratio(switches, float64(b.idleSessions)*b.idleSpan.Minutes()))
	}
	return logoutAll(sessions...)
}
