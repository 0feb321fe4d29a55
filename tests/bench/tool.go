package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"telnetsd/handler/audit"
)

// toolRounds is how often each command of the tool measure runs.
const toolRounds = 3

// tool measures the CPU time of telnetsctl's commands on an input, and on one twice as large.
func (b *bench) tool() error {
	const rules, records = 10_000, 100_000
	for _, scale := range []int{1, 2} {
		if err := writeToolSite(toolDir(scale), scale*rules, scale*records); err != nil {
			return err
		}
	}
	if err := fillJournal(toolDir(1) + "/audit.jsonl"); err != nil {
		return err
	}
	// A child's peak memory is never reported as less than that of this process, so that is reset.
	debug.FreeOSMemory()
	if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil {
		return err
	}
	printHeader(fmt.Sprintf("CPU time of telnetsctl on %d rules and certificates and %d records, ms", rules, records),
		"command", "median", "peak memory, MB", "twice the input", "ratio")
	for _, command := range []string{
		"log", "log --last 1000", "log --account nobody", "log --reason shell_exit --last 1000",
		"log --journal", "log --journal --last 1000", "log --journal --account nobody", "metrics",
		"check", "check --policy-only", "check --with /dev/null --as conf.d/people.hcl", "access", "access " + account,
	} {
		if err := measureCommand(command); err != nil {
			return err
		}
	}
	return nil
}

// measureCommand prints one row. The figures include the programs that the command runs.
func measureCommand(command string) error {
	var peak int64
	sizes := 2
	if strings.Contains(command, "--journal") {
		sizes = 1 // The host has only one journal.
	}
	results, err := interleave(toolRounds, sizes, func(i int) (samples, error) {
		cmd := exec.Command("telnetsctl", append(strings.Fields(command), "--dir", toolDir(i+1))...)
		var stderr strings.Builder
		cmd.Stderr = &stderr
		if err := cmd.Run(); err != nil {
			return nil, fmt.Errorf("telnetsctl %s: %w: %s", command, err, &stderr)
		}
		if usage, ok := cmd.ProcessState.SysUsage().(*syscall.Rusage); ok && i == 0 {
			peak = max(peak, int64(usage.Maxrss)) //nolint:unconvert // It has 32 bits on some machines.
		}
		return samples{float64((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Milliseconds())}, nil
	})
	if err != nil {
		return err
	}
	twice, growth := "", ""
	if sizes == 2 {
		twice, growth = decimal(results[1].median()), ratio(results[1].median(), results[0].median())
	}
	printRow("`"+command+"`", decimal(results[0].median()), fmt.Sprint(peak>>10), twice, growth)
	return nil
}

// fillJournal sends an audit file's records to the journal as the server does, with its limits lifted.
func fillJournal(path string) error {
	_, err := shell(`
		mkdir -p /run/systemd/journald.conf.d
		printf '[Journal]\nRateLimitBurst=0\nRuntimeMaxUse=1G\nSystemMaxUse=1G\n' >/run/systemd/journald.conf.d/bench.conf
		systemctl restart systemd-journald`)
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	for records := json.NewDecoder(file); records.More(); {
		var r audit.Record
		if err := records.Decode(&r); err != nil {
			return err
		}
		if err := (audit.Log{}).Write(r); err != nil {
			return err
		}
	}
	_, err = shell("journalctl --sync && telnetsctl log --journal --account user0 | grep -q ^Connection")
	return err
}

func toolDir(scale int) string { return fmt.Sprint(benchDir, "/tool", scale) }

// writeToolSite makes a built-in CA that has issued a certificate for each rule, and an audit file.
func writeToolSite(dir string, rules, records int) error {
	if _, err := shell(`telnetsctl init --dir "$1" && telnetsctl issue --dir "$1" --out "$1/own.pem" "$2"`,
		dir, account); err != nil {
		return err
	}
	data, err := os.ReadFile(dir + "/ca/index.json")
	if err != nil {
		return err
	}
	var index map[string]any
	if err := json.Unmarshal(data, &index); err != nil {
		return err
	}
	certificates, _ := index["certificates"].([]any)
	var people []byte
	for i := range rules {
		name := fmt.Sprint("user", i)
		people = fmt.Appendf(people, "rule %[1]q {\n  common_name = [%[1]q]\n  accounts = [%[2]q]\n}\n", name, account)
		certificates = append(certificates, map[string]any{
			"serial": fmt.Sprintf("%x", i+1), "kind": "client", "name": name,
			"not_before": time.Now().Add(-time.Hour), "not_after": time.Now().AddDate(1, 0, 0),
		})
	}
	index["certificates"] = certificates
	if data, err = json.Marshal(index); err != nil {
		return err
	}
	err = writeFiles(dir, files{
		"ca/index.json": data, "conf.d/people.hcl": people,
		"conf.d/audit.hcl": fmt.Appendf(nil, "audit {\n  file = %q\n}\n", dir+"/audit.jsonl"),
	})
	return cmp.Or(err, writeAuditFile(dir+"/audit.jsonl", records))
}

// writeAuditFile writes whole logins, a record each second up to now.
func writeAuditFile(path string, records int) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	out, events := bufio.NewWriter(file), []string{"connect", "handshake", "authorize", "launch", "close"}
	for i := range records {
		n, event, reason := i/len(events), events[i%len(events)], "ok"
		if event == "close" {
			reason = "shell_exit"
		}
		fmt.Fprintf(out, `{"time":%q,"connection":"%016x","event":%q,"peer":"192.0.2.1","peer_port":50000,"reason":%q,`+
			`"subject":"CN=user%[2]d","serial":"1%039[2]x","spki_sha256":"%064[2]x","cipher":"TLS_AES_128_GCM_SHA256",`+
			`"rule":"user%[2]d","account":"user%[2]d","profile":"shell","tty":"pts/1"}`+"\n",
			time.Now().Add(time.Duration(i-records)*time.Second).UTC().Format(time.RFC3339Nano), n, event, reason)
	}
	return cmp.Or(out.Flush(), file.Close())
}
