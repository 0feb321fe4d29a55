// Bench measures telnetsd beside OpenSSH, stunnel with inetutils telnetd, and
// netkit telnetd-ssl, and prints Markdown tables. It needs root:
//
//	make bench
//	make bench BENCH='-measure prompt,echo -rounds 20'
//
// It boots a test host, installs the tree as it is, and runs a static copy of
// itself in there as the one client of every server, over loopback. BENCH=-h
// lists the flags.
//
// # Servers
//
// Every server admits the same account by a key, opens a PAM session and starts
// bash on a pty. The account lingers, so its systemd user manager is already
// running. Settings that are not named here are Debian's defaults.
//
//   - telnetsd has the shipped units and limits, Ed25519 keys, one rule and a
//     CRL. Its time to the prompt is also taken under inetd.
//   - OpenSSH is a running daemon with Ed25519 host and user keys. It uses the
//     PAM service sshd and does not run login.
//   - stunnel is a running daemon with telnetsd's keys and CRL. It connects to
//     inetutils telnetd under inetd.
//   - telnetd-ssl runs under inetd with RSA-2048 keys, the only kind it loads.
//     Like inetutils telnetd, it reaches login -f through a one-line dash script.
//     Its time to the prompt is also taken under a copy of telnetsd's units.
//   - The row with no server is login -f on a pty that the client reads itself.
//
// The client offers AES-128-GCM first. Its key exchange is X25519 with ML-KEM
// where the server has that, and X25519 elsewhere. It speaks Telnet with package
// iac/client and SSH with golang.org/x/crypto/ssh. It runs on one processor,
// and the figures include its work. It answers telnetsd's negotiation together
// with its Finished, and that of the other servers when they ask.
//
// # Measures
//
// Timings are taken in rounds. Each round visits every server once, starting one
// further along each time, and the first round is thrown away. A table gives the
// median, the quartiles, and telnetsd's median divided by that of the row.
//
//   - prompt: from before the TCP connect until bash's prompt has arrived. The
//     host is left to fall quiet between logins.
//   - trips: the prompt measure for the programs telnets, ssh, and inetutils telnet
//     behind a local stunnel, through a proxy with no delay and with a round trip of
//     200 ms. The difference gives the round trips, TCP's included. 7 rounds at most.
//   - echo: one byte to cat on a raw pty and back, 100 times a round, with a
//     pause between keys so that no thread is still spinning from the last.
//   - bulk: cat of 50 MB of text in lines of 76 characters, until the next
//     prompt. The bytes are counted.
//   - memory: the PSS of a server's own processes, with its daemon if it has one
//     but without login and the shell, divided by the number of idle sessions.
//     Code pages are shared, so the figure depends on that number.
//   - idle: context switches of all threads of those processes while the sessions
//     sit idle. The default span has two renewals of a lease, and one of the Go runtime's collections.
//   - policy: the prompt measure with 1,000 rules, of which the last matches, and
//     100,000 revoked serials; with a file for each rule, without those serials and
//     with them; and with ten times both in one file. Two more rows have 1,000,000 serials
//     on another CA's CRL, and a shared account through member_of a local group. The first
//     login after the files were written is shown on its own.
//   - flood: the prompt measure with the large policy, while eight penalised
//     loopback sources connect 0, 20 and 100 times a second. The flood begins
//     300 ms before each login and ends with it. It has at most 32 connections
//     open, so the table also gives the rate that it reached.
//   - scale: echo on one session alone and among 1,000, each with its own
//     certificate and each checked for life. Then the CPU time, context switches and
//     PSS while they sit idle under their leases. Then a new CRL revokes one session:
//     the time until it closes, the CPU time of telnetsd's systemd slice until
//     that falls quiet, and the echo meanwhile. This is done with the small
//     policy and with the large one.
//   - tool: the CPU time and peak memory of telnetsctl log, metrics, check and access,
//     with 10,000 rules and certificates and 100,000 records in a file or the journal,
//     and the CPU time with twice as many of each. A ratio of 2 is linear growth.
package main
